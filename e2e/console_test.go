package e2e

import (
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp"

	"keyward/internal/accounts"
	"keyward/internal/testenv"
)

func (c *client) run(k key, route string, fields ...string) *reply {
	form := url.Values{"key_id": {k.id}, "route": {route}}
	for i := 0; i < len(fields); i += 2 {
		form.Set(fields[i], fields[i+1])
	}
	return c.post(consolePage, form)
}

// choose picks an option of a <select> by the start of its text.
func (b *browser) choose(id, label string) {
	b.t.Helper()
	if !evaluate[bool](b, fmt.Sprintf(`((select) => {
		const option = [...select.options].find((o) => o.text === %[2]q) ??
			[...select.options].find((o) => o.text.startsWith(%[2]q));
		return Boolean(option) && (option.selected = true) && select.dispatchEvent(new Event("change", {bubbles: true}));
	})(document.getElementById(%[1]q))`, id, label)) {
		b.t.Fatalf("%s has no option %q", id, label)
	}
}

// wiretap passes the browser's requests on to the server, also after a restart, and keeps all that comes back.
func wiretap(t *testing.T, s *server, b *browser) (received *testenv.Output, follow func()) {
	t.Helper()
	var target atomic.Pointer[url.URL]
	follow = func() {
		address, err := url.Parse(s.url)
		check(t, err)
		target.Store(address)
	}
	follow()
	received = &testenv.Output{}
	front := httptest.NewServer(&httputil.ReverseProxy{
		Transport: transport,
		Rewrite:   func(r *httputil.ProxyRequest) { r.SetURL(target.Load()); r.Out.Host = r.In.Host },
		ModifyResponse: func(response *http.Response) error {
			dump, err := httputil.DumpResponse(response, true)
			_, _ = received.Write(dump)
			return err
		},
	})
	t.Cleanup(front.Close)
	b.url = strings.Replace(front.URL, "127.0.0.1", siteName, 1)
	return received, follow
}

func TestConsoleInChromium(t *testing.T) {
	s := onSQLite(t)
	owner, outsider := s.owner(), s.outsider()
	live := owner.mintWith(
		object{"name": "Production", "scopes": []string{"listings:read", "listings:write"}, "rate_limit_per_minute": 3},
	)
	sandbox, foreign := owner.mintSandbox(s.Catalog.ScopeNames()...), outsider.mint()
	b := signedInBrowser(t, s)
	received, follow := wiretap(t, s, b)

	b.visit(consolePage)
	b.inspect("console")
	s.restart()
	follow()
	b.follow("Run")
	b.sees("200", "12 Sample Street", `curl `)
	b.click("Headers")
	b.sees("X-RateLimit-Remaining")
	b.inspect("console result")

	b.choose("route", "POST /api/v1/media/upload")
	b.follow("Choose")
	photo := filepath.Join(t.TempDir(), "front.png")
	check(t, os.WriteFile(photo, picture(), 0o600))
	b.do(chromedp.SetUploadFiles(chromedp.CSS("#file"), []string{photo}))
	b.follow("Run")
	b.sees("201", `"filename": "front.png"`)

	// Run sends the route that the list shows, also if Choose was not pressed.
	b.choose("key_id", "Production")
	b.choose("route", "POST /api/v1/listings")
	b.follow("Run")
	b.sees("This would change live data")
	equal(t, "listings before the box is ticked", s.liveListings(), 0)
	b.inspect("console asks first")
	b.click("Yes, change live data")
	b.follow("Run")
	b.sees("201", "5 Harbour View")
	b.do(chromedp.Reload())
	equal(t, "listings after Reload", s.liveListings(), 1)

	live.get(listingsPath).want(200).hasHeader("X-RateLimit-Remaining", "0") // the console spent the other two
	owner.get(summaryPath).has("today", 2)
	owner.get(accessLogPath).has("data.*.source", []string{"api", "console", "console", "console", "console"}).
		has("data.1.user_id", owner.get(live.path).text("created_by")).
		has("data.1.ip", "127.0.0.1").has("data.1.replayed", true)
	b.follow("Open in the access log")
	b.sees("Production", ownerEmail+" in the console")

	// What the page does not offer, sent from the page all the same.
	b.visit(consolePage)
	send := func(keyID, route string) int {
		return evaluate[int](
			b,
			fmt.Sprintf(
				`fetch(location.pathname, {method: "POST", body: new URLSearchParams({key_id: %q, route: %q, confirm: "on"})}).then((r) => r.status)`,
				keyID,
				route,
			),
		)
	}
	equal(t, "another account's key", send(foreign.id, "GET /api/v1/listings"), 404)
	for _, route := range []string{"GET /healthz", "POST /api/v1/keys", "GET /api/v1/audit", "GET " + s.url + "/api/v1/listings", "GET /api/v1/listings/../keys"} {
		equal(t, route, send(sandbox.id, route), 404)
	}
	outsider.get(accessLogPath).has("data", []any{})

	for run := 5; run <= 60; run++ {
		equal(t, fmt.Sprint("run ", run), send(sandbox.id, "GET /api/v1/users"), 200)
	}
	equal(t, "run 61", send(sandbox.id, "GET /api/v1/users"), 429)
	b.follow("Run")
	b.sees("60 requests a minute", "Try again in 60 seconds")

	everything := received.String()
	if !strings.Contains(everything, "5 Harbour View") || !strings.Contains(everything, live.secret[:14]) {
		t.Fatal("the wiretap missed the pages")
	}
	for _, k := range []key{live, sandbox} {
		if strings.Contains(everything, k.secret[14:24]) {
			t.Errorf("the browser received the secret of %s", k.id)
		}
	}
}

func TestTheConsoleGoesThroughEveryCheck(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		owner, browser := s.owner(), s.logIn(ownerEmail)
		k := owner.mintWith(
			object{
				"name":        "Pinned",
				"allowed_ips": []string{"203.0.113.7"},
				"scopes":      []string{"listings:read", "transactions:read"},
			},
		)
		const list, one = "GET /api/v1/listings", "GET /api/v1/listings/{number}"

		browser.run(k, list).says("ip_not_allowed")
		browser = browser.from("203.0.113.7")
		browser.run(k, list).says("next_cursor")
		browser.at(s.secondNode()).run(k, "GET /api/v1/users").says("insufficient_scope")
		browser.run(k, one, "path-number", "1/orders").says("There is no listing")
		browser.run(k, one, "path-number", "../keys?").says("There is no listing").lacks("raw_key")
		browser.run(k, one, "path-number", "..").want(422).says("The path needs its number")
		browser.run(k, list, "header-X-API-Key", "wrong", "query-unknown", "1").says("next_cursor")
		browser.run(k, "POST /api/v1/listings", "confirm", "on", "header-Idempotency-Key", "a\r\nX-Injected: 1").
			want(422).
			says("one line")

		s.member("Acme", "developer@example.com", "developer")
		s.logIn("developer@example.com").from("203.0.113.7").run(k, "GET /api/v1/c/transactions").want(403)
		s.setTerms(accounts.OperatorChanges{PerMonth: limit(0)})
		browser.run(k, list).says("quota_exhausted")
		browser.get(keysPage + "/" + k.id).lacks("sent from a browser") // the console is no browser to the key
		owner.delete(k.path)
		browser.run(k, list).says("was revoked")
		browser.get(keysPage + "/" + k.id).lacks("Key health")
	}, behindProxy)
}

var snippetInPage = regexp.MustCompile(`(?s)<code id="snippet-(\w+)"[^>]*>(.*?)</code>`)

func TestTheConsolesSnippetsRunAndKeepTextAsText(t *testing.T) {
	s := onSQLite(t)
	k, browser := s.owner().mintSandbox(s.Catalog.ScopeNames()...), s.logIn(ownerEmail)
	const hostile = "it's \"$(exit 1)\" `id` ${HOME} \\n ''' </code> é"
	languages, dir := map[string]string{"curl": "sh", "python": "python", "node": "js"}, t.TempDir()
	check(t, os.WriteFile(filepath.Join(dir, "photo.jpg"), picture(), 0o600))

	for route, test := range map[string]struct {
		fields []string
		want   string
	}{
		"POST /api/v1/listings":                           {[]string{"body", asJSON(object{"address": hostile})}, asJSON(hostile)},
		"PATCH /api/v1/listings/{number}/sections/{name}": {[]string{"path-number", "4", "path-name", "details", "body", "{\r\n  \"price\": 5\r\n}"}, `"price":5`},
		"PATCH /api/v1/listings/{number}/status":          {[]string{"path-number", "4", "body", "@photo.jpg"}, "invalid character '@'"},
		"GET /api/v1/listings":                            {[]string{"query-status", hostile, "query-limit", "1"}, "The status must be"},
		"POST /api/v1/media/upload":                       {[]string{"form-listing_number", "4"}, `"content_type":"image/png"`},
	} {
		for i := range 3 {
			fields := append([]string{"header-Idempotency-Key", fmt.Sprint("'$x ", route, i)}, test.fields...)
			snippet := snippetInPage.FindAllStringSubmatch(string(browser.run(k, route, fields...).body), -1)[i]
			s.exec("DELETE FROM stored_answers")
			if output := runSample(
				t,
				dir,
				languages[snippet[1]],
				html.UnescapeString(snippet[2]),
				s.url,
				k.secret,
			); !strings.Contains(
				output,
				test.want,
			) {
				t.Errorf("%s in %s printed %s\nwant %s", route, snippet[1], output, test.want)
			}
		}
	}
}

func TestEveryPrefilledRequestIsValid(t *testing.T) {
	s := onSQLite(t)
	k, browser := s.owner().mintSandbox(s.Catalog.ScopeNames()...), s.logIn(ownerEmail)
	for _, route := range s.Catalog.Routes {
		if !route.TakesKeys() || route.Upload ||
			strings.Contains(route.Path, "{id}") { // which need a file, or an id from an earlier answer
			continue
		}
		browser.post(accountPage+"/reset-sandbox", nil)
		snippet := snippetInPage.FindStringSubmatch(
			string(browser.get(consolePage + "?route=" + url.QueryEscape(route.Name())).want(200).body),
		)
		if output := runSample(
			t,
			t.TempDir(),
			"sh",
			html.UnescapeString(snippet[2]),
			s.url,
			k.secret,
		); strings.Contains(
			output,
			`"error":`,
		) {
			t.Errorf("%s: %s", route.Name(), output)
		}
	}
}
