package catalog

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"keyward/internal/platform/yamlfile"
	"keyward/models"
)

const maxProblems = 20

// Load reads the description of an API to guard: OpenAPI 2.0, 3.0 or 3.1, in JSON or YAML.
func Load(path string) (*Catalog, error) {
	content, err := yamlfile.Read(path, MaxFileSize)
	if err != nil {
		return nil, fmt.Errorf("cannot read the OpenAPI file: %w", err)
	}
	return load(path, content, false)
}

// loader collects a description's routes, and every mistake that leaves one unclear.
type loader struct {
	root     node
	builtin  bool
	catalog  Catalog
	problems []error
}

func load(name string, content []byte, builtin bool) (*Catalog, error) {
	root, err := newFiles().add(name, content)
	if err != nil {
		return nil, err
	}
	paths, err := root.get("paths").resolve()
	if !paths.is(yaml.MappingNode) {
		return nil, cmp.Or(err, fmt.Errorf("%s is not an OpenAPI description: it has no paths", name))
	}
	l := &loader{root: root, builtin: builtin}
	for key := range root.pairs() {
		if isExtension(key) {
			l.reject(key.errorf("%s belongs on an operation, or on its path", key.text()))
		}
	}
	for path, item := range paths.pairs() {
		if !strings.HasPrefix(path.text(), "x-") {
			l.readPath(path, item)
		}
	}
	if len(l.catalog.Routes) == 0 && len(l.problems) == 0 {
		l.reject(paths.errorf("no path has an operation"))
	}
	return l.catalog.finish(), errors.Join(l.problems...)
}

func (l *loader) reject(problem error) {
	if problem != nil && len(l.problems) < maxProblems {
		l.problems = append(l.problems, problem)
	}
}

func (l *loader) readPath(key, item node) {
	item, err := item.resolve()
	l.reject(err)
	// Some generators tell operations apart by a query or a fragment, which is no part of the path.
	path, _, _ := strings.Cut(strings.ReplaceAll(strings.ReplaceAll(key.text(), "{?", "?"), "#", "?"), "?")
	path = "/" + strings.TrimLeft(path, "/")

	for name, operation := range item.pairs() {
		method := strings.ToUpper(name.text())
		if !slices.Contains(models.Methods, method) {
			continue
		}
		operation, err := operation.resolve()
		l.reject(err)
		route := &Route{Method: method, Path: l.basePath(operation, item) + path, Upstream: !l.builtin}
		route.Doc, route.Upload = describe(l.root, item, operation, route.Path)
		l.readRules(route, operation, item)
		if route.Access == Scoped && route.Scopes == nil {
			route.Scopes = requiredScopes(cmp.Or(operation.get("security"), l.root.get("security")))
		}
		if route.Access == Scoped && route.Scopes == nil {
			route.Scopes = [][]string{{impliedScope(method, path, route.Doc.Tag)}}
		}
		if err := l.catalog.add(route); err != nil {
			l.reject(name.errorf("%v", err))
		}
	}
}

var (
	variable = regexp.MustCompile(`\{[^{}/]*\}`)
	// People leave the scheme out, as in api.example.com/v1, or make it a variable with no default.
	schemeAndHost = regexp.MustCompile(`^([^/]*//[^/]*|[^/]*[\w}][.:][\w{][^/]*|localhost|\{[^/]*\})`)
)

// basePath is that of the first server, of the nearest list of servers.
func (l *loader) basePath(operation, item node) string {
	base := l.root.get("basePath").text()
	if servers := slices.Concat(operation.get("servers").items(), item.get("servers").items(), l.root.get("servers").items()); len(servers) > 0 {
		base = variable.ReplaceAllStringFunc(cmp.Or(servers[0].get("url").text(), servers[0].text()), func(name string) string {
			if value := servers[0].get("variables", strings.Trim(name, "{}"), "default"); value.exists() {
				return value.text()
			}
			return name // it stays a parameter of the path
		})
		base = strings.TrimPrefix(schemeAndHost.ReplaceAllString(base, ""), ".")
	}
	return strings.TrimSuffix("/"+strings.Trim(base, "/"), "/")
}

// requiredScopes skips alternatives that name no scope: they would open the route to every key.
func requiredScopes(security node) (alternatives [][]string) {
	for _, requirement := range security.items() {
		var scopes []string
		for _, named := range requirement.pairs() {
			scopes = append(scopes, named.texts()...)
		}
		slices.Sort(scopes)
		scopes = slices.Compact(scopes)
		if len(scopes) > 0 && !slices.ContainsFunc(alternatives, func(earlier []string) bool { return slices.Equal(earlier, scopes) }) {
			alternatives = append(alternatives, scopes)
		}
	}
	return alternatives
}

func impliedScope(method, path, tag string) string {
	segment, _, _ := strings.Cut(strings.TrimLeft(variable.ReplaceAllString(path, ""), "/"), "/")
	// A comma would make two scopes of one, wherever they are listed.
	resource := strings.Join(strings.Fields(strings.ReplaceAll(cmp.Or(tag, strings.Trim(segment, "*"), "api"), ",", " ")), " ")
	if IsSafe(method) {
		return resource + ":read"
	}
	return resource + ":write"
}
