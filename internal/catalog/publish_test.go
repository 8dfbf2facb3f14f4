package catalog

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"keyward/internal/platform/config"
)

func TestPublishingDropsLinksToHiddenRoutesAndDescribesSplitRoutes(t *testing.T) {
	const description = `
openapi: 3.0.3
paths:
  /admin/wipe: {post: {operationId: wipe, x-keyward-hidden: true}}
  /owners: {get: {operationId: listOwners}}
  /pets/{id}:
    get:
      deprecated: true
      parameters: [{name: id, in: path, required: true}, {name: fields, in: query}]
      responses:
        "200":
          description: A pet.
          links:
            hiddenByID: {operationId: wipe}
            hiddenByRef: {operationRef: "#/paths/~1admin~1wipe/post"}
            shownByID: {operationId: listOwners}
            shownByRef: {operationRef: "#/paths/~1owners/get"}
`
	file := filepath.Join(t.TempDir(), "api.yaml")
	if err := os.WriteFile(file, []byte(description), 0o600); err != nil {
		t.Fatal(err)
	}
	routes, err := Load(file, config.Route{Method: []config.Method{"GET"}, Path: "/pets/me", Scopes: []string{"me"}})
	if err != nil {
		t.Fatal(err)
	}
	published, err := routes.Publish(Audience{URL: "https://api.example.com", Rewrite: strings.NewReplacer()})
	if err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]int{
		"wipe": 0, "hidden": 0, "shownByID": 2, "shownByRef": 2, `"deprecated":true`: 2, `"fields"`: 2, `"in":"path"`: 1,
	} {
		if got := strings.Count(string(published), text); got != want {
			t.Errorf("%s is there %d times, want %d:\n%s", text, got, want, published)
		}
	}
}
