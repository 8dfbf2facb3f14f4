package catalog

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"path"
	"strings"
	"testing"

	"keyward/models"
)

func sampleCatalog(tb testing.TB) *Catalog {
	tb.Helper()
	catalog, err := loadText(header + `paths:
  /public/{rest+}: {get: {x-keyward-public: true}}
  /admin: {get: {x-keyward-scopes: [admin]}}
  /users/me: {get: {x-keyward-scopes: [self]}}
  /users/{id}: {get: {}, delete: {}}
  /users/{id}/secrets: {get: {x-keyward-scopes: [admin]}}
  /commits/{sha}: {get: {}}
  /commits/{sha}.{kind}: {get: {}}
  /shelves/{shelf}: {post: {}}
  /shelves/{shelf}:merge: {post: {x-keyward-cost: 5}}
  /a/{x}/c: {get: {}}
  /a/b/d: {get: {}}
  /dirs/: {get: {}}
`)
	if err != nil {
		tb.Fatal(err)
	}
	return catalog
}

var matches = map[string]string{
	"GET /users/me":                  "/users/me",
	"GET /users/7":                   "/users/{id}",
	"DELETE /users/me":               "/users/{id}",
	"HEAD /users/7":                  "/users/{id}",
	"GET /users/7?next=/../admin":    "/users/{id}",
	"GET http://example.com/users/7": "/users/{id}",
	"GET /%61dmin":                   "/admin",
	"GET /users/a%2Fb":               "/users/{id}",
	"GET /users/50%25":               "/users/{id}",
	"GET /users/Ren%C3%A9e;v=1":      "/users/{id}",
	"GET /users/a..b":                "/users/{id}",
	"GET /commits/abc":               "/commits/{sha}",
	"GET /commits/abc.diff":          "/commits/{sha}.{kind}",
	"POST /shelves/1:merge":          "/shelves/{shelf}:merge",
	"GET /a/b/c":                     "/a/{x}/c",
	"GET /dirs/":                     "/dirs/",
	"GET /public/":                   "/public/{rest+}",
	"GET /public/css/app.css":        "/public/{rest+}",

	"GET /":        "404",
	"GET /users/":  "404",
	"GET /dirs":    "404",
	"GET /admin/":  "404",
	"GET /ADMIN":   "404",
	"PUT /users/7": "405",
	"get /admin":   "405",

	"GET /public/../admin":                 "400",
	"GET /public/%2e%2e/admin":             "400",
	"GET /public/..%2fadmin":               "400",
	"GET //admin":                          "400",
	"GET /public/./a":                      "400",
	"GET /public/%252e%252e%252fadmin":     "400",
	"GET /public/..;/admin":                "400",
	"GET /public/..%5cadmin":               "400",
	`GET /public/..\admin`:                 "400",
	"GET /public/%c0%ae%c0%ae/admin":       "400",
	"GET /public/%ef%bc%8e%ef%bc%8e/admin": "400",
	"GET /public/..%20/admin":              "400",
	"GET /public/a%00":                     "400",
	"GET /public/%25zz/%252e%252e":         "400",
	"GET /public/%zz":                      "400",
	"GET /public/%25252525252e":            "400",
	"GET /public/a#b":                      "400",
	"GET *":                                "400",
	// Each of these is another route, with other rules, to some server.
	"GET /users/7%2Fsecrets":        "400",
	"GET /users/ME":                 "400",
	"GET /users/me;x":               "400",
	"GET /users/%6De":               "400",
	"GET /users/me%3F":              "400",
	"POST /shelves/1%3Amerge":       "400",
	"POST /shelves/1:MERGE":         "400",
	"GET /users/7?_method=DELETE":   "400",
	"GET /users/7?%5fmethod=DELETE": "400",
}

func TestMatch(t *testing.T) {
	catalog := sampleCatalog(t)
	for request, want := range matches {
		method, target, _ := strings.Cut(request, " ")
		route, err := catalog.MatchRequest(method, target, nil)
		var got string
		if refusal, ok := errors.AsType[*models.Error](err); ok {
			got = fmt.Sprint(refusal.Code.Status())
		} else {
			got = route.Path
		}
		if got != want {
			t.Errorf("%s: got %s (%v), want %s", request, got, err, want)
		}
	}
	override := http.Header{"X-Http-Method-Override": {"DELETE"}}
	if _, err := catalog.MatchRequest("GET", "/users/7", override); !models.HasCode(err, models.BadRequest) {
		t.Errorf("an overridden method: got %v", err)
	}
}

// Whatever is admitted as public must stay under /public/ for a server that decodes and cleans as far as it can.
func FuzzMatch(f *testing.F) {
	for request := range matches {
		f.Add(strings.Fields(request)[1])
	}
	catalog := sampleCatalog(f)
	f.Fuzz(func(t *testing.T, target string) {
		route, err := catalog.Match(http.MethodGet, target)
		if (route == nil) == (err == nil) {
			t.Fatalf("got %v and %v", route, err)
		}
		for decoded := target; err == nil && route.Access == Public; decoded, err = url.PathUnescape(decoded) {
			cleaned := path.Clean(strings.ReplaceAll(decoded, `\`, "/"))
			if !strings.HasPrefix(cleaned+"/", "/public/") {
				t.Fatalf("%q is public, and can be read as %q", target, cleaned)
			} else if !strings.Contains(decoded, "%") {
				break
			}
		}
	})
}
