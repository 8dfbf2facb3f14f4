package catalog

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v4"
	"golang.org/x/text/encoding/unicode"

	"keyward/models"
)

const header = "openapi: 3.0.3\ninfo: {title: Test, version: '1'}\n"

func TestWhereARoutesScopesComeFrom(t *testing.T) {
	catalog, err := loadText(header + `servers: [{url: "https://api.example.com/v2/"}]
paths:
  /pets:
    get: {x-keyward-scopes: [own], security: [{oauth: [ignored]}]}
    post: {security: [{oauth: [write, admin]}, {oauth: [root]}, {}]}
    put: {tags: [animals], security: []}
    delete: {x-keyward-public: true}
  /stores/{id}:
    get: {}
`)
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, route := range catalog.Routes {
		got = append(got, fmt.Sprint(route.Method, " ", route.Path, " ", route.Scopes, " ", route.Access == Public))
	}
	if want := []string{
		"GET /v2/pets [[own]] false",
		"POST /v2/pets [[admin write] [root]] false",
		"PUT /v2/pets [[animals:write]] false",
		"DELETE /v2/pets [] true",
		"GET /v2/stores/{id} [[stores:read]] false",
	}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}

	for held, missing := range map[string]string{"root": "", "admin write": "", "write": "admin", "": "root"} {
		has := func(scope string) bool { return slices.Contains(strings.Fields(held), scope) }
		if got := catalog.Find(http.MethodPost, "/v2/pets").MissingScope(has); got != missing {
			t.Errorf("with %q, %q is missing; want %q", held, got, missing)
		}
	}
}

func loadText(text string) (*Catalog, error) { return load("api.yaml", []byte(text), false) }

func routesOf(t *testing.T, catalog *Catalog, err error) (routes []string) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	for _, route := range catalog.Routes {
		routes = append(routes, fmt.Sprint(route.Name(), " ", route.Scopes))
	}
	return routes
}

func TestMistakesAreNamedWithTheirLines(t *testing.T) {
	for _, test := range []struct{ paths, want string }{
		{"{/pets: {get: {x-keyward-public: 'no'}}}", "line 3: GET /pets: x-keyward-public must be true or false"},
		{"{/pets: {get: {x-keyward-scope: [a]}}}", "there is no x-keyward-scope"},
		{"{/pets: {get: {x-keyward-free: true}}}", "there is no x-keyward-free"},
		{"{/pets: {get: {x-keyward-scopes: }}}", "must be a list of scopes"},
		{"{/pets: {get: {x-keyward-cost: 1.5}}}", "whole number of credits"},
		{"{/pets: {get: {x-keyward-public: true, x-keyward-cost: 1}}}", "is public"},
		{
			"{'/a/{x}': {get: {}}, '/a/{y}': {get: {x-keyward-public: true}}}",
			"takes the same requests as GET /a/{x}",
		},
		{"{'/a/{x': {get: {}}}", "braces"},
		{"{/a/../b: {get: {}}}", "dot segment"},
		{"{/a: {$ref: '#/paths/~1a'}}", "leads back to itself"},
		{"{/a: {$ref: '#/nothing'}}", "leads nowhere"},
		{"{/a: {$ref: nothing.yaml}}", "there is no file nothing.yaml"},
		{"{/a: {}}", "no path has an operation"},
		{"[]", "not an OpenAPI description"},
		{"{/a: {get: {}}}\nx-keyward-public: true", "belongs on an operation"},
	} {
		_, err := loadText(header + "paths: " + test.paths)
		if err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%s: got %v, want %q", test.paths, err, test.want)
		}
	}
}

func TestBasePaths(t *testing.T) {
	const withVariables = "servers: [{url: '{scheme}://example.com:{port}/{base}', " +
		"variables: {port: {default: 443}, base: {default: api/v2}}}, {url: /other}]"
	for servers, want := range map[string]string{
		"basePath: /v1/":                                         "/v1/pets",
		"servers: [{url: /}]":                                    "/pets",
		"servers: [{url: ./v1}]":                                 "/v1/pets",
		"servers: [{url: v1}]":                                   "/v1/pets",
		"servers: [{url: 'api.example.com/v1'}]":                 "/v1/pets",
		"servers: [{url: 'localhost:3000'}]":                     "/pets",
		"servers: [{url: '{{baseUrl}}'}]":                        "/pets",
		"servers: [{url: 'https://{region}.example.com/{org}'}]": "/{org}/pets",
		withVariables:                                            "/api/v2/pets",
	} {
		catalog, err := loadText(header + servers + "\npaths: {/pets: {get: {}}}")
		if len(routesOf(t, catalog, err)) != 1 || catalog.Routes[0].Path != want {
			t.Errorf("%s: got %v, want %s", servers, routesOf(t, catalog, err), want)
		}
	}
}

func TestAFileIsReadHoweverItWasSavedAndWhateverItsSmallFlaws(t *testing.T) {
	const (
		clean  = "openapi: 3.1.0\npaths:\n  /cafes/{id}:\n    get:\n      tags: [Café]\n"
		asJSON = "{\n\t\"paths\": {\"\\/cafes/{id}\": " +
			"{\"get\": {\"tags\": [\"Café\"], \"summary\": \"\\ud83d\\ude00\"}}}\n}"
	)
	untidy := strings.NewReplacer("/cafes/{id}", "cafes/{id}?full=1", "get", "GET").Replace(clean)
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	for name, text := range map[string]string{
		"clean":                         clean,
		"mark":                          "\ufeff" + clean,
		"CRLF":                          strings.ReplaceAll(clean, "\n", "\r\n"),
		"UTF-16":                        utf16,
		"Windows-1252":                  strings.ReplaceAll(clean, "é", "\xe9"),
		"JSON":                          asJSON,
		"JSON with a mark":              "\ufeff" + asJSON,
		"JSON with a last comma":        `{"paths": {"/cafes/{id}": {"get": {"tags": ["Café",]}}},}`,
		"no slash, a query, upper case": untidy,
		"a merged anchor":               "x-read: &read {tags: [Café]}\npaths: {'/cafes/{id}': {get: {<<: *read}}}",
		"flawed schemas": clean + "      parameters: [{$ref: '#/gone'}, 7]\n" +
			"      responses: {200: {content: {application/json: {schema: {$ref: 'https://example.com/a'}}}}}\n" +
			"      requestBody: {content: {application/json: " +
			"{schema: &s {required: true, allOf: [*s], properties: {self: *s}}}}}",
	} {
		catalog, err := loadText(text)
		if got := routesOf(t, catalog, err); !slices.Equal(got, []string{"GET /cafes/{id} [[Café:read]]"}) {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func TestADescriptionInSeveralFiles(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{
		"api.yaml":  header + "paths: {/pets: {$ref: ./pets.yaml}}",
		"pets.yaml": "post: {requestBody: {content: {application/json: {schema: {$ref: 'pet.json#/Pet'}}}}}",
		"pet.json": `{"Pet": {"required": ["name", "tags"], "properties": {"age": {"type": "integer"}, ` +
			`"name": {"example": "Rex"}, "tags": {"items": {"enum": ["dog"]}}}}}`,
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	catalog, err := Load(filepath.Join(dir, "api.yaml"))
	got := routesOf(t, catalog, err)
	example := strings.Join(strings.Fields(catalog.Routes[0].Doc.Example), "")
	if len(got) != 1 || example != `{"name":"Rex","tags":["dog"]}` {
		t.Errorf("got %q with the example %s", got, catalog.Routes[0].Doc.Example)
	}
}

// The operations are counted by another reader than the one under test.
func TestRealDescriptions(t *testing.T) {
	dir := os.Getenv("KEYWARD_TEST_OPENAPI")
	if dir == "" {
		t.Skip("set KEYWARD_TEST_OPENAPI to a folder of OpenAPI descriptions")
	}
	files, _ := filepath.Glob(filepath.Join(dir, "*.[jy][sa][om][nl]"))
	if len(files) == 0 {
		t.Fatalf("%s has no description", dir)
	}
	for _, file := range files {
		var plain struct{ Paths map[string]map[string]any }
		content, err := os.ReadFile(file)
		if err = errors.Join(err, yaml.Unmarshal(content, &plain)); err != nil {
			t.Fatal(err)
		}
		operations := 0
		for _, item := range plain.Paths {
			for _, method := range models.Methods {
				if item[strings.ToLower(method)] != nil {
					operations++
				}
			}
		}
		catalog, err := Load(file)
		if got := len(routesOf(t, catalog, err)); got != operations {
			t.Errorf("%s has %d operations, and %d were loaded", file, operations, got)
		}
		for _, route := range catalog.Routes {
			path := placeholder.ReplaceAllString(route.Path, "Ab12")
			if found, err := catalog.Match(route.Method, path); found != route {
				t.Errorf("%s: a request for %s finds %v, %v", file, route.Name(), found, err)
			}
			if route.Doc.Example != "" && !json.Valid([]byte(route.Doc.Example)) {
				t.Errorf("%s: %s has the example %s", file, route.Name(), route.Doc.Example)
			}
		}
	}
}

func TestAReferenceIsNeverFetched(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
		t.Error("the reference was fetched")
	}))
	defer server.Close()
	if _, err := loadText(header + "paths: {/pets: {$ref: '" + server.URL + "/pets.yaml'}}"); err == nil {
		t.Error("the description was taken without its route")
	}
}
