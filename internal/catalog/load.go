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

// loader collects a description's routes, and every mistake that makes a route's rules unclear.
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
	path := pathOf(key)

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

// pathOf returns the path in a key of "paths". Some generators add a query or a fragment
// to tell operations apart, and neither is part of the path.
func pathOf(key node) string {
	path := strings.ReplaceAll(key.text(), "{?", "?")
	path = strings.ReplaceAll(path, "#", "?")
	path, _, _ = strings.Cut(path, "?")
	return "/" + strings.TrimLeft(path, "/")
}

var (
	placeholder = regexp.MustCompile(`\{[^{}/]*\}`)
	// People leave the scheme out, as in api.example.com/v1, or make the scheme a variable with no default.
	schemeAndHost = regexp.MustCompile(`^([^/]*//[^/]*|[^/]*[\w}][.:][\w{][^/]*|localhost|\{[^/]*\})`)
)

// basePath returns the path of the first server. It looks at the operation's servers,
// then at the path's servers, and then at the description's servers.
func (l *loader) basePath(operation, item node) string {
	servers := slices.Concat(
		operation.get("servers").items(),
		item.get("servers").items(),
		l.root.get("servers").items(),
	)
	base := l.root.get("basePath").text() // OpenAPI 2.0 has no servers.
	if len(servers) > 0 {
		base = serverPath(servers[0])
	}
	return strings.TrimSuffix("/"+strings.Trim(base, "/"), "/")
}

// serverPath returns the path of a server's URL, with each variable replaced by its default.
func serverPath(server node) string {
	address := cmp.Or(server.get("url").text(), server.text())
	address = placeholder.ReplaceAllStringFunc(address, func(name string) string {
		if value := server.get("variables", strings.Trim(name, "{}"), "default"); value.exists() {
			return value.text()
		}
		return name // A variable with no default stays a parameter of the path.
	})
	return strings.TrimPrefix(schemeAndHost.ReplaceAllString(address, ""), ".")
}

// requiredScopes returns the alternatives in a security requirement.
// It skips an alternative that names no scope, which would open the route to every key.
func requiredScopes(security node) (alternatives [][]string) {
	for _, requirement := range security.items() {
		var scopes []string
		for _, named := range requirement.pairs() {
			scopes = append(scopes, named.texts()...)
		}
		slices.Sort(scopes)
		scopes = slices.Compact(scopes)
		isRepeat := slices.ContainsFunc(alternatives, func(earlier []string) bool {
			return slices.Equal(earlier, scopes)
		})
		if len(scopes) > 0 && !isRepeat {
			alternatives = append(alternatives, scopes)
		}
	}
	return alternatives
}

// impliedScope returns the scope of a route that names no scope, such as "pets:read".
// The resource is the route's tag, or else the first fixed segment of its path.
func impliedScope(method, path, tag string) string {
	fixedPath := strings.TrimLeft(placeholder.ReplaceAllString(path, ""), "/")
	segment, _, _ := strings.Cut(fixedPath, "/")
	resource := cmp.Or(tag, strings.Trim(segment, "*"), "api")
	// In a list of scopes, a comma would split this scope in two.
	resource = strings.ReplaceAll(resource, ",", " ")
	resource = strings.Join(strings.Fields(resource), " ")
	if IsSafe(method) {
		return resource + ":read"
	}
	return resource + ":write"
}
