package catalog

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"keyward/internal/platform/config"
)

const pricedPaths = `paths:
  /health: {get: {x-keyward-public: true}}
  /fixed: {get: {x-keyward-cost: 5}}
  /chat:
    x-keyward-reserve: 100
    x-keyward-usage: {format: OpenAI, input: 0.1, output: 1e-6, estimate: True}
    get: {}
    put: {x-keyward-cost: 2}
`

func TestReserveAndUsage(t *testing.T) {
	const described = "cost 0 reserve 100 &{openai 0.1 0.000001 true} writes true"
	const free = "cost 0 reserve 0 <nil> writes false"
	for _, test := range []struct{ entry, request, want string }{
		{"{path: /chat, rate_limit: 1}", "GET /chat", described},
		{"{path: /chat, rate_limit: 1}", "PUT /chat", "cost 2 reserve 0 <nil> writes true"},
		{"{path: /chat, reserve: 7}", "GET /chat", "cost 0 reserve 7 &{openai 0.1 0.000001 true} writes true"},
		{"{path: /chat, cost: 3}", "GET /chat", "cost 3 reserve 0 <nil> writes true"},
		{"{path: /chat, reserve: 0}", "GET /chat", free},
		{"{path: /chat, public: true}", "GET /chat", free},
		{"{path: /*, reserve: 9}", "GET /fixed", "cost 0 reserve 9 <nil> writes true"},
		{"{path: /*, reserve: 9}", "GET /health", free},
		{
			"{method: GET, path: /chat, usage: {format: ollama, output: 4}}", "GET /chat",
			"cost 0 reserve 100 &{ollama 0 4 false} writes true",
		},
		{
			"{method: GET, path: /new, reserve: 1, usage: {format: anthropic, input: 3e-9, output: 0.3, estimate: true}}",
			"GET /new",
			"cost 0 reserve 1 &{anthropic 0.000000003 0.3 true} writes true",
		},
	} {
		catalog, err := overridden(t, pricedPaths, test.entry)
		if err != nil {
			t.Fatal(err)
		}
		method, path, _ := strings.Cut(test.request, " ")
		route := catalog.Find(method, path)
		got := fmt.Sprintf("cost %d reserve %d %v writes %t", route.Cost, route.Reserve, route.Usage, route.Writes())
		if got != test.want {
			t.Errorf("with %s, %s has %s, want %s", test.entry, test.request, got, test.want)
		}
	}
}

func TestAPriceInJSONIsExact(t *testing.T) {
	catalog, err := loadText(`{"paths": {"/a": {"post": {"x-keyward-reserve": 1,
		"x-keyward-usage": {"format": "openai", "input": 1e-06, "output": 123456.123456789}}}}}`)
	if err != nil {
		t.Fatal(err)
	}
	if got := fmt.Sprint(*catalog.Routes[0].Usage); got != "{openai 0.000001 123456.123456789 false}" {
		t.Errorf("got %s", got)
	}
}

func TestNoSpellingOfAPathAvoidsAPrice(t *testing.T) {
	catalog, err := Listed(entries(t, false,
		"{method: GET, path: /m/*, scopes: [], reserve: 1, usage: {format: openai, input: 1}}",
		"{method: GET, path: /m/same, scopes: [], reserve: 1, usage: {format: openai, input: 1.0}}",
		"{method: GET, path: /m/held, scopes: [], reserve: 2, usage: {format: openai, input: 1}}",
		"{method: GET, path: /m/dear, scopes: [], reserve: 1, usage: {format: openai, input: 2}}",
	))
	wantOutcomes(t, catalog, err, map[string]string{
		"GET /m/SAME": "[[]] cost 0 limit 0",
		"GET /m/HELD": "400",
		"GET /m/DEAR": "400",
	})
}

func TestMistakesInPrices(t *testing.T) {
	asExtensions := strings.NewReplacer("cost:", "x-keyward-cost:", "reserve:", "x-keyward-reserve:",
		"usage:", "x-keyward-usage:", "public:", "x-keyward-public:")
	for rules, want := range map[string]string{
		"cost: 1, reserve: 2":                            "GET /a has both a cost and a reserve",
		"usage: {format: openai, input: 1}":              "GET /a has usage but no reserve",
		"usage: {format: openai, input: 1}, cost: 1":     "GET /a has usage but no reserve",
		"reserve: 1, public: true":                       "GET /a is public",
		"reserve: -1":                                    "whole number",
		"reserve: 1000000000000":                         "1,000,000",
		"reserve: 1, usage: {format: openai, input: -1}": "is negative",
		"reserve: 1, usage: {format: gemini, input: 1}":  "is not openai, anthropic or ollama",
		"reserve: 1, usage: {input: 1}":                  "needs a format",
		"reserve: 1, usage: {format: openai}":            "needs an input or an output price",
		"reserve: 1, usage: {format: openai, inptu: 1}":  "use estimate, format, input or output",
		"reserve: 1, usage: {estimate: maybe}":           "true or false",
	} {
		_, err := loadText(header + "paths: {/a: {get: {" + asExtensions.Replace(rules) + "}}}")
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s in a description: got %v, want %q", rules, err, want)
		}

		path := filepath.Join(t.TempDir(), "keyward.yaml")
		if err := os.WriteFile(path, []byte("routes: [{method: GET, path: /a, "+rules+"}]"), 0o600); err != nil {
			t.Fatal(err)
		}
		settings, err := config.Load(config.Settings{Storage: config.Storage{Config: config.Path(path)}}, nil)
		if err == nil {
			_, err = Listed(settings.Routes)
		}
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s in routes: got %v, want %q", rules, err, want)
		}
	}
}
