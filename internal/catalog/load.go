package catalog

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"keyward/internal/platform/config"
	"keyward/internal/platform/yamlfile"
	"keyward/models"
)

const maxProblems = 20

// Load reads the description of an API to guard: OpenAPI 2.0, 3.0, 3.1 or 3.2, in JSON or YAML.
// overrides are the entries of the routes setting, which change the description's routes and add others.
func Load(path string, overrides ...config.Route) (*Catalog, error) {
	content, err := yamlfile.Read(path, MaxFileSize)
	if err != nil {
		return nil, fmt.Errorf("cannot read the OpenAPI file: %w", err)
	}
	return load(path, content, false, overrides...)
}

// LoadDownloaded is like Load, for a description that came from a URL. Such a description
// cannot refer to a file, because its author must not be able to read this server's files.
func LoadDownloaded(name string, content []byte, overrides ...config.Route) (*Catalog, error) {
	all := newFiles()
	all.downloaded = true
	return loadInto(all, name, content, false, overrides)
}

// loader collects a description's routes, and every mistake that makes a route's rules unclear.
type loader struct {
	root     node
	builtin  bool
	routes   []*Route
	warnings []string
	problems []error
}

func load(name string, content []byte, builtin bool, overrides ...config.Route) (*Catalog, error) {
	return loadInto(newFiles(), name, content, builtin, overrides)
}

func loadInto(all *files, name string, content []byte, builtin bool, overrides []config.Route) (*Catalog, error) {
	root, err := all.add(name, content)
	if err != nil {
		return nil, err
	}
	catalog, err := loadRoot(root, builtin, overrides)
	if catalog == nil {
		return nil, err
	}
	for _, route := range slices.Concat(catalog.Routes, catalog.Hidden) {
		route.source = nil
		cmp.Or(route.partOf, route).source = nil
	}
	downloaded := all.downloaded
	catalog.loadAgain = func() (*Catalog, node, error) {
		again := newFiles()
		again.downloaded = downloaded
		root, err := again.add(name, content)
		if err != nil {
			return nil, root, err
		}
		withSources, err := loadRoot(root, builtin, overrides)
		return withSources, root, err
	}
	return catalog, err
}

func loadRoot(root node, builtin bool, overrides []config.Route) (*Catalog, error) {
	paths, err := root.get("paths").resolve()
	if !paths.is(yaml.MappingNode) {
		return nil, cmp.Or(err, fmt.Errorf("%s is not an OpenAPI description: it has no paths", root.file.name))
	}
	l := &loader{root: root, builtin: builtin}
	for key := range root.pairs() {
		if isExtension(key) {
			l.reject(key.errorf("%s belongs on an operation, or on its path", key.text()))
		}
	}
	for _, holder := range append(root.get("tags").items(), paths) {
		for key := range holder.pairs() {
			if normalizedName(key) == extensionPrefix+"hidden" { // Ignoring it would leave the routes open.
				l.reject(key.errorf("%s belongs on an operation, or on its path", key.text()))
			}
		}
	}
	for path, item := range paths.pairs() {
		if !strings.HasPrefix(path.text(), "x-") {
			l.readPath(path, item)
		}
	}
	if len(l.routes) == 0 && len(l.problems) == 0 {
		l.reject(paths.errorf("no path has an operation"))
	}
	if len(l.routes) == 0 {
		return nil, errors.Join(l.problems...)
	}
	catalog, err := build(l.routes, overrides)
	catalog.Info = describeAPI(root)
	catalog.Warnings = append(l.warnings, catalog.Warnings...)
	return catalog, errors.Join(append(l.problems, err)...)
}

func (l *loader) reject(problem error) {
	if problem != nil && len(l.problems) < maxProblems {
		l.problems = append(l.problems, problem)
	}
}

func (l *loader) readPath(key, written node) {
	item, err := written.resolve()
	l.reject(err)
	for name, operation := range item.pairs() {
		method := strings.ToUpper(name.text())
		if slices.Contains(models.Methods, method) {
			l.readOperation(method, pathOf(key), name, operation, written)
		} else if strings.EqualFold(name.text(), "additionalOperations") {
			l.readAdditionalOperations(pathOf(key), operation, written)
		}
	}
}

var methodName = regexp.MustCompile(`^[A-Za-z][\w-]{0,31}$`)

// readAdditionalOperations reads the operations of OpenAPI 3.2 whose methods have no field of their own.
// Such a method is written in the letter case that requests use.
func (l *loader) readAdditionalOperations(path string, operations, item node) {
	if operations.exists() && !operations.is(yaml.MappingNode) {
		l.reject(operations.errorf("additionalOperations must map each method to its operation"))
	}
	for name, operation := range operations.pairs() {
		method := name.text()
		upper := strings.ToUpper(method)
		switch {
		case isExtension(name):
			l.reject(name.errorf("%s belongs on an operation, or on its path", method))
		case strings.HasPrefix(method, "x-"):
		case !methodName.MatchString(method):
			l.reject(name.errorf("%s is not a method, such as PURGE", models.Quote(method)))
		case upper == http.MethodConnect:
			l.warnings = append(l.warnings, name.place()+": CONNECT is left out, because Keyward opens no tunnels")
		case slices.Contains(models.Methods, upper):
			// Many servers read "get" as GET, so the two must not have different rules.
			l.readOperation(upper, path, name, operation, item)
		default:
			l.readOperation(method, path, name, operation, item)
		}
	}
}

// readOperation adds the route of one operation. The operation and its path item can still be references.
func (l *loader) readOperation(method, path string, key, writtenOperation, writtenItem node) {
	item := writtenItem.followed()
	operation, err := writtenOperation.resolve()
	l.reject(err)
	route := &Route{Method: method, Upstream: !l.builtin, place: key.place(), basePath: l.basePath(operation, item)}
	route.Path = route.basePath + path
	route.template, err = parseTemplate(route.Path)
	if err != nil {
		l.reject(key.errorf("%v", err))
		return
	}
	route.Doc, route.Upload = describe(l.root, item, operation, route.Path)
	route.source = &source{path: route.Path, item: item, operation: operation}
	if operation.get("deprecated").isTrue() {
		route.Retirement = &models.Retirement{}
	}
	l.readRules(route, slices.Concat(withReferences(writtenItem), withReferences(writtenOperation)))
	if route.Scopes == nil {
		route.Scopes = requiredScopes(cmp.Or(operation.get("security"), l.root.get("security")))
		if route.Scopes == nil {
			route.deriveScope(path)
		}
		if route.Access != Scoped {
			route.scopesIfPrivate = route.Scopes
			route.Scopes = nil
		}
	}
	l.routes = append(l.routes, route)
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
