package catalog

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAnUpstreamsAddressIsReplacedInEverySpelling(t *testing.T) {
	const public, same = "https://api.example.com", "the text stays"
	for upstreams, texts := range map[string]map[string]string{
		"http://Shop.Internal": {
			"HTTP://SHOP.INTERNAL/Pets":             public + "/Pets",
			"http://shop.internal:80/a":             public + "/a",
			"https://shop.internal:443/a":           public + "/a",
			"http://shop.internal./a":               public + "/a",
			"http://me:pw@shop.internal/a":          public + "/a",
			"[a](//shop.internal/a)":                "[a](" + public + "/a)",
			`"http:\/\/shop.internal\/a"`:           `"` + public + `\/a"`,
			`"Host:\nshop.internal"`:                `"Host:\napi.example.com"`,
			"Ask _Shop.internal_ or shop.internal.": "Ask _api.example.com_ or api.example.com.",
			"?a=http%3a%2f%2fSHOP.internal%3a80":    "?a=https%3A%2F%2Fapi.example.com",
			"?a=http%253A%252F%252Fshop.internal":   "?a=https%253A%252F%252Fapi.example.com",
			"workshop.internal shop.internal.org":   same,
			"http://shop.internal:9000":             same,
		},
		"https://shop.internal:443/base http://shop.internal/base/test": {
			"https://shop.internal/Base/a":      public + "/a",
			"https://shop.internal/base/test/a": public + "/a",
			"https://shop.internal/basement":    public + "/basement",
			"shop.internal/base/a":              "api.example.com/a",
		},
		"http://10.0.0.5:3000 http://10.0.0.50:3000": {
			"10.0.0.5, 10.0.0.50:3000":          "api.example.com, api.example.com",
			"110.0.0.5 10.0.0.51 10.0.0.5:3001": same,
		},
		"http://localhost:3000": {
			"http://127.0.0.1:3000 http://[::1]:3000 LocalHost:3000": public + " " + public + " api.example.com",
			"localhost, 127.0.0.1, [1] and http://localhost:30001":   same,
		},
		"http://[fd00::5]:3000":       {"http://[FD00:0:0::05]:3000/a": public + "/a", "http://[fd00::6]:3000": same},
		"http://bücher.internal":      {"http://xn--bcher-kva.internal BÜCHER.internal": public + " api.example.com"},
		"http://api":                  {"http://API:80/a": public + "/a", "The API at " + public + "/api has api:read": same},
		"http://api.example.com:3000": {"api.example.com:3000/a": "api.example.com/a", public + "/a": same},
		"":                            {"http://localhost:3000 [::1]": same},
	} {
		replacer := NewAddressReplacer(public, strings.Split(upstreams, " ")...)
		for text, want := range texts {
			if want == same {
				want = text
			}
			if got := replacer.Replace(text); got != want {
				t.Errorf("with %s, %s became %s, want %s", upstreams, text, got, want)
			}
		}
	}
}

func TestNamesInTheDescriptionDoNotShowTheUpstreamsAddress(t *testing.T) {
	const description = `
openapi: 3.0.3
paths:
  /pets:
    post:
      callbacks: {done: {"http://Shop.Internal/done": {post: {}}}}
      requestBody: {content: {application/json: {schema: {properties: {"http://shop.internal/rel": {type: string}}}}}}
`
	file := filepath.Join(t.TempDir(), "api.yaml")
	if err := os.WriteFile(file, []byte(description), 0o600); err != nil {
		t.Fatal(err)
	}
	routes, err := Load(file)
	if err != nil {
		t.Fatal(err)
	}
	const public = "https://api.example.com"
	replacer := NewAddressReplacer(public, "http://shop.internal")
	published, err := routes.Publish(Audience{URL: public, Rewrite: replacer})
	if text := string(published); err != nil || !strings.Contains(text, public+"/done") ||
		strings.Contains(strings.ToLower(text), "shop.internal") {
		t.Errorf("got %s, %v", published, err)
	}
	if name := rewriteOperation(routes.Routes[0].Doc, replacer).Body[0].Name; name != public+"/rel" {
		t.Errorf("the field is named %s", name)
	}
}
