package gateway

import (
	"net/url"
	"testing"

	"keyward/internal/guard"
)

func rewriterFor(t *testing.T, upstreamURL string, forwarded guard.Forwarded) locationRewriter {
	t.Helper()
	parsed, err := url.Parse(upstreamURL)
	if err != nil {
		t.Fatal(err)
	}
	return locationRewriter{
		public:    publicAddress{Forwarded: forwarded, scheme: "https"},
		upstreams: []*upstream{{url: parsed, basePath: parsed.Path}},
		sentPath:  parsed.Path + "/orders",
	}
}

func TestOnlyTheUpstreamsAddressesAreRewritten(t *testing.T) {
	const unchanged = ""
	plain := guard.Forwarded{Host: "api.test"}
	proxied := guard.Forwarded{Host: "api.test", Port: "8443", Prefix: "/shop"}
	for _, group := range []struct {
		upstream  string
		forwarded guard.Forwarded
		cases     map[string]string
	}{
		{"http://app:3000/v1", plain, map[string]string{
			"http://app:3000/v1/a%2Fb/%zz?c=%zz&d=/v1#e": "https://api.test/a%2Fb/%zz?c=%zz&d=/v1#e",

			"HTTPS://APP:3000/v1/a":     "https://api.test/a",
			"//app:3000/v1?a":           "https://api.test/?a",
			"http://u:p@app:3000/v1/a":  "https://api.test/a",
			"ws://app:3000/v1/a":        "wss://api.test/a",
			"http://app:3000/v10/a":     "https://api.test/v10/a",
			"http://app:3000":           "https://api.test/",
			"https://api.test/v1/a":     "https://api.test/a",
			"/v1/a?b":                   "/a?b",
			"/v1":                       "/",
			"/v1//b.test":               "/.//b.test",
			`/v1/\b.test`:               `/./\b.test`,
			"/v10":                      unchanged,
			"v1/a":                      unchanged,
			"?page=2":                   unchanged,
			"https://api.test/docs":     unchanged,
			"http://app:9000/v1/a":      unchanged,
			"http://app.b.test:3000/v1": unchanged,
			"http://app:3000@b.test/v1": unchanged,
			"http://localhost:3000/v1":  unchanged,
			"ftp://app:3000/v1":         unchanged,
			"myapp://done?/v1":          unchanged,
			"http://[/v1":               unchanged,
		}},
		{"http://127.0.0.1:3000", plain, map[string]string{
			"http://localhost:3000/a": "https://api.test/a",
			"http://[::1]:3000/a":     "https://api.test/a",
			"http://0.0.0.0:3000/a":   "https://api.test/a",
			"http://localhost:4000/a": unchanged,
			"/a":                      unchanged,
		}},
		{"http://app", guard.Forwarded{Host: "api.test", Port: "443"}, map[string]string{
			"https://app/a":     "https://api.test/a",
			"http://app:80/a":   "https://api.test/a",
			"http://app:8080/a": unchanged,
		}},
		{"http://app:3000/v1", proxied, map[string]string{
			"http://app:3000/v1/a":            "https://api.test:8443/shop/a",
			"https://app:8443/v1/a":           "https://api.test:8443/shop/a",
			"https://api.test:8443/shop/v1/a": "https://api.test:8443/shop/a",
			"/v1/a":                           "/shop/a",
			"/shopping":                       "/shop/shopping",
			"/shop/a":                         unchanged,
			"https://api.test:8443/shop/a":    unchanged,
		}},
		{"http://app", guard.Forwarded{Host: "api.test", Prefix: "/orders"}, map[string]string{
			"/orders/1": "/orders/orders/1",
		}},
		{"http://app", guard.Forwarded{}, map[string]string{"http://app//b.test": "/.//b.test"}},
	} {
		rewriter := rewriterFor(t, group.upstream, group.forwarded)
		for reference, want := range group.cases {
			if want == unchanged {
				want = reference
			}
			if got := rewriter.rewrite(reference); got != want {
				t.Errorf("%s from %s: got %s, want %s", reference, group.upstream, got, want)
			}
		}
	}
}

func TestOnlyTheTargetsAndAnchorsOfLinksAreRewritten(t *testing.T) {
	rewriter := rewriterFor(t, "http://app/v1", guard.Forwarded{Host: "api.test"})
	for line, want := range map[string]string{
		`<http://app/v1/a?b=1,2>; rel="next",</v1/c>;rel=last`: `<https://api.test/a?b=1,2>; rel="next",</c>;rel=last`,
		`<https://b.test/v1>; title="\", </v1/a>", </v1/a>`:    `<https://b.test/v1>; title="\", </v1/a>", </a>`,
		`<>; Anchor="http://app/v1/a"; title="/v1/a"`:          `<>; Anchor="https://api.test/a"; title="/v1/a"`,
		`</v1/a`: `</v1/a`,
	} {
		if got := rewriter.rewriteLinks(line); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
