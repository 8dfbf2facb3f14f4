package e2e

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"keyward/internal/accounts"
	"keyward/models"
)

func TestTheGatewaySendsOnWhatItChecked(t *testing.T) {
	inBothShops(t, "", func(t *testing.T, s *shop) {
		s.setTerms(accounts.OperatorChanges{ExternalID: models.Some("cus_7")})
		const target = "/orders/a%2fb%7E|c?q=a;b&bad=%zz&"
		r := s.key.get(target).
			want(200).
			has("uri", target).
			hasHeader("X-RateLimit-Remaining", "999").
			hasHeader("Cache-Control", "private")
		for name, want := range map[string]string{
			"X-Keyward-Account": s.accountID("Acme"), "X-Keyward-External-Id": "cus_7", "X-Keyward-Key": s.key.id, "X-Keyward-Environment": "live",
			"X-Keyward-Scopes": "orders", "X-Request-Id": r.header.Get("X-Request-Id"), "X-Forwarded-For": "127.0.0.1",
		} {
			equal(t, name, s.upstream.last().Values(name), []string{want})
		}

		s.upstream.answers(func(w http.ResponseWriter, _ *http.Request) {
			w.Header()["X-Keyward-Resource"] = []string{"Order:17, customer:4"}
			w.Header()["X-Request-Id"], w.Header()["Set-Cookie"] = []string{
				"theirs",
			}, []string{
				"keyward_session=planted",
				"cart=1",
			}
		})
		r = s.key.get("/orders").hasHeader("X-Keyward-Resource", "")
		equal(
			t,
			"headers",
			[][]string{r.header["X-Request-Id"], r.header["Set-Cookie"]},
			[][]string{s.upstream.last()["X-Request-Id"], {"cart=1"}},
		)

		s.key.get("/admin").refused(403, "insufficient_scope")
		s.key.get("/nothing").refused(404, "not_found")
		s.key.delete("/orders").refused(405, "method_not_allowed").hasHeader("Allow", "GET, HEAD, POST")
		s.stranger().via(s.gateway).get("/orders").refused(401, "authentication_failed")
		s.owner.mintSandbox("orders").via(s.gateway).get("/orders").refused(403, "wrong_environment")
		equal(t, "requests that reached the upstream", len(s.upstream.requests()), 2)

		s.owner.logged(6).
			has("data.*.status", []int{403, 405, 404, 403, 200, 200}).
			has("data.4.resources", []string{"order:17", "customer:4"}).
			has("data.5.route", "GET /orders/{id}").
			has("data.0.source", "gateway")
		s.owner.get(accessLogPath+"?resource=order:17").has("data.*.path", []string{"/orders"})
		s.key.get(summaryPath).want(200).has("today", 2)
	})
}

func TestNoPathOrHeaderGetsRoundTheGateway(t *testing.T) {
	s := inShop(t, "")
	for _, path := range []string{"/public/../admin", "/public/%2e%2e/admin", "/public/..%2fadmin", "/public//../admin", s.gateway[5:] + "//admin", "/orders?key=" + s.key.secret} {
		request := s.key.request(http.MethodGet, "/", nil)
		request.URL.Opaque = path
		response, err := transport.RoundTrip(request)
		check(t, err)
		equal(t, path, response.StatusCode, 400)
		check(t, response.Body.Close())
	}
	s.key.with("X-HTTP-Method-Override", "DELETE").post("/orders", nil).refused(400, "bad_request")
	equal(t, "requests that reached the upstream", len(s.upstream.requests()), 0)

	forger := s.stranger().
		via(s.gateway).
		with("X-Keyward-Account", "forged").
		with("X_Keyward_Key", "forged").
		with("X-Keyward-Other", "forged").
		with("X-Forwarded-For", "forged").
		with("X-Real-IP", "forged").
		with("X-Request-Id", "forged").
		with("X-Original-URL", "/forged").
		with("Connection", "X-Keyward-Environment, X-Request-Id, Upgrade").
		with("Upgrade", "forged").
		with("Cookie", "keyward_session=forged; cart=1")
	for _, name := range []string{"X-API-Key", "Authorization"} {
		for _, path := range []string{"/public/a", "/orders"} {
			forger.with(name, map[string]string{"Authorization": "bearer "}[name]+s.key.secret).
				with("X-Copy", s.key.secret).
				get(path).
				want(200)
			seen := s.upstream.last()
			if text := fmt.Sprint(
				seen,
			); strings.Contains(text, "forged") || strings.Contains(text, s.key.secret) || seen.Get("Cookie") != "cart=1" ||
				seen.Get("X-Request-Id") == "" {
				t.Errorf("%s: the upstream saw %s", path, text)
			}
			equal(t, "the environment", seen.Get("X-Keyward-Environment"), map[string]string{"/orders": "live"}[path])
		}
	}
	s.key.with("Authorization", "Basic dGhlaXJz").get("/orders").want(200)
	equal(t, "the upstream's own credential", s.upstream.last().Get("Authorization"), "Basic dGhlaXJz")
	s.stop()
	if strings.Contains(s.log.String(), s.key.secret[14:]) {
		t.Error("the log has the key")
	}
}

func TestTheGatewaysPortServesCustomersTheirOwnRoutes(t *testing.T) {
	t.Parallel()
	u := newUpstream(t)
	sandbox := newUpstream(t)
	s := start(t, "", withSettings(t, "upstream: "+u.URL+"\nsandbox_upstream: "+sandbox.URL+"/fake/"))
	s.owner().post("/api/v1/keys", object{"name": "No default"}).invalid("scopes")
	token := s.stranger().
		via(s.gateway).
		post("/api/v1/session", object{"email": ownerEmail, "password": password}).
		want(201).
		text("token")
	owner := s.stranger().via(s.gateway).with("Authorization", "Bearer "+token)

	reader := owner.mint("api:read").via(s.gateway)
	reader.get("/").want(200)
	reader.get("/api/v1/audit").has("uri", "/api/v1/audit")
	reader.post("/anything", nil).refused(403, "insufficient_scope").says("api:write")
	reader.get("/api/v1/tokens/verify").has("message", "Token is valid")
	owner.mintSandbox("api:read").via(s.gateway).get("/things?a=1").has("uri", "/fake/things?a=1")
	owner.get("/things").want(200)
	equal(t, "a session's scopes", u.last().Get("X-Keyward-Scopes"), "api:read,api:write")

	browser := s.logIn(ownerEmail)
	browser.via(s.gateway).get("/api/v1/keys").want(401)
	browser.via(s.gateway).get("/things").want(401)
	browser.get(listingsPath).refused(404, "not_found")
	browser.get("/api/v1/openapi.json").lacks(`"/listings"`).says("/keys/{id}")
	browser.get(keysPage + "/new").says("api:write").lacks("listings:")
}

func TestAFailedCallCostsNothing(t *testing.T) {
	inBothShops(t, "gateway: {response_timeout: 300ms}", func(t *testing.T, s *shop) {
		s.setTerms(accounts.OperatorChanges{AddCredits: 3})
		stands := func(calls, credits int) {
			t.Helper()
			s.key.get(summaryPath).has("today", calls).has("credit_balance", credits)
		}
		s.key.get("/reports?status=404").want(404)
		s.key.get("/reports?status=503").want(503).has("run", 2)
		stands(1, 3)

		s.upstream.answers(func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
		s.key.get("/reports").refused(504, "upstream_timeout").hasHeader("X-RateLimit-Limit", "1000")
		s.upstream.answers(func(w http.ResponseWriter, _ *http.Request) {
			_, _ = io.WriteString(w, "half")
			_ = http.NewResponseController(w).Flush()
			panic(http.ErrAbortHandler)
		})
		if response, err := transport.RoundTrip(s.key.request(http.MethodGet, "/reports", nil)); err == nil {
			if body, err := io.ReadAll(response.Body); err == nil || response.Body.Close() != nil {
				t.Errorf("%q passed for a whole answer", body)
			}
		}
		stands(1, 3)

		s.upstream.answers(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Link", "</a.css>; rel=preload")
			w.WriteHeader(http.StatusEarlyHints)
			w.WriteHeader(http.StatusAccepted)
		})
		s.setTerms(accounts.OperatorChanges{AddCredits: 2})
		s.key.post("/reports", nil).want(202).hasHeader("X-RateLimit-Limit", "1000")
		stands(2, 3)
		s.upstream.Close()
		s.key.get("/reports").refused(502, "upstream_unreachable").lacks(s.upstream.URL[7:])
		stands(2, 3)
		equal(t, "refunds", s.count("SELECT COUNT(*) FROM ledger_entries WHERE kind = 'refund'"), 5)
		s.owner.logged(10)
		s.owner.get(accessLogPath+"?route="+url.QueryEscape("GET /reports")).
			has("data.*.status", []int{502, 502, 504, 503, 404})
	})
}

func TestCreditsAndBudgetsAreExactThroughTheGateway(t *testing.T) {
	inBothShops(t, "", func(t *testing.T, s *shop) {
		s.setTerms(accounts.OperatorChanges{AddCredits: 11})
		equal(
			t,
			"statuses",
			together(20, func(int) *reply { return s.key.get("/reports") }),
			map[int]int{200: 5, 402: 15},
		)
		equal(t, "statuses", together(5, func(int) *reply { return s.key.get("/search") }), map[int]int{200: 1, 429: 4})
		equal(t, "requests that reached the upstream", len(s.upstream.requests()), 6)
		s.key.get(summaryPath).has("today", 6).has("credit_balance", 1)
	})
}

func TestPreflightsAreAnsweredAndSpendNothing(t *testing.T) {
	s := inShop(t, "cors_origins: [https://App.example.com/]\n")
	s.upstream.answers(
		func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Access-Control-Allow-Origin", "*") },
	)
	for _, door := range []struct{ address, path string }{{s.gateway, "/orders"}, {s.url, "/api/v1/tokens/verify"}} {
		page := s.stranger().via(door.address).with("Origin", "https://app.example.com")
		preflight := page.with("Access-Control-Request-Method", "GET").
			with("Access-Control-Request-Headers", "x-api-key")
		preflight.send(http.MethodOptions, door.path, nil).
			want(204).
			hasHeader("Access-Control-Allow-Origin", "https://app.example.com").
			hasHeader("Access-Control-Allow-Headers", "x-api-key").
			hasHeader("Access-Control-Allow-Credentials", "")
		preflight.with("Origin", "https://evil.example.com").
			send(http.MethodOptions, door.path, nil).
			hasHeader("Access-Control-Allow-Origin", "")
		page.get(door.path).want(401).hasHeader("Access-Control-Allow-Origin", "https://app.example.com")
	}
	equal(t, "requests that reached the upstream", len(s.upstream.requests()), 0)
	r := s.key.with("Origin", "https://app.example.com").get("/orders").hasHeader("X-RateLimit-Remaining", "999")
	equal(t, "allowed origins", r.header["Access-Control-Allow-Origin"], []string{"https://app.example.com"})
}

func TestOwnAPIsPagesInChromium(t *testing.T) {
	s := inShop(t, "keys: {headers: [Authorization], schemes: [Api-Key]}")
	b := signedInBrowser(t, s.server)
	b.visit(keysPage + "/new")
	b.fill("name", "Shop front")
	b.click("orders")
	b.inspect("own-create")
	b.follow("Create key")
	if output := paste(t, b.text("#curl")); !strings.Contains(output, `"uri":"/`) {
		t.Errorf("the curl line printed %q", output)
	}
	b.click(confirmation)
	b.follow("Done")

	b.visit(consolePage + "?route=" + url.QueryEscape("GET /orders/{id}"))
	b.fill("path-id", "a/b")
	b.fill("url-query", "full=1")
	b.follow("Run")
	b.sees(`"uri": "/orders/a%2Fb?full=1"`, s.gateway+"/orders/a%2Fb", "Authorization: Api-Key $API_KEY")
	b.inspect("own-console")
	s.owner.logged(2).has("data.*.source", []string{"console", "gateway"})
	b.follow("API reference")
	b.follow("Open Routes")
	b.sees("/reports", "2 credits", s.gateway)
	b.inspect("own-reference")

	s.exec("UPDATE users SET operator = true")
	b.visit("/operator/service-tokens")
	b.fill("name", "Backend")
	b.click("Also open the admin routes")
	b.follow("Create token")
	admin := s.stranger().with("Authorization", "Bearer "+evaluate[string](b, `document.getElementById("token").value`))
	b.inspect("service-tokens")
	link := admin.post(portalLinksPath, object{"external_id": "1", "account_name": "Customer", "email": "ada@example.com"}).
		want(201).
		text("url")
	b.follow("Revoke")
	b.follow("Revoke token")
	admin.get(adminAccountsPath).want(401)
	b.visit(strings.TrimPrefix(link, s.url))
	b.sees("Customer", "Developer portal", "ada@example.com")
	b.inspect("portal")
}
