package catalog

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
)

const header = "openapi: 3.0.3\ninfo: {title: Test, version: '1'}\n"

func TestWhereARoutesScopesComeFrom(t *testing.T) {
	catalog, err := Load([]byte(header + `servers: [{url: "https://api.example.com/v2/"}]
paths:
  /pets:
    get: {x-keyward-scopes: [own], security: [{oauth: [ignored]}]}
    post: {security: [{oauth: [write, admin]}, {oauth: [root]}, {}]}
    put: {tags: [animals], security: []}
    delete: {x-keyward-public: true}
  /stores/{id}:
    get: {}
`))
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, route := range catalog.Routes {
		got = append(got, fmt.Sprint(route.Method, " ", route.Path, " ", route.Scopes, " ", route.Access == Public))
	}
	if want := []string{
		"GET /v2/pets [[own]] false", "POST /v2/pets [[admin write] [root]] false", "PUT /v2/pets [[animals:write]] false",
		"DELETE /v2/pets [] true", "GET /v2/stores/{id} [[stores:read]] false",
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

func TestAWrongExtensionIsNamed(t *testing.T) {
	_, err := Load([]byte(header + "paths: {/pets: {get: {x-keyward-public: 'no'}}}"))
	if err == nil || !strings.Contains(err.Error(), "GET /pets: x-keyward-public") {
		t.Errorf("got %v", err)
	}
}

func TestAReferenceIsNeverFetched(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("the reference was fetched") }))
	defer server.Close()
	if _, err := Load([]byte(header + "paths: {/pets: {$ref: '" + server.URL + "/pets.yaml'}}")); err == nil {
		t.Error("the description was taken without its route")
	}
}
