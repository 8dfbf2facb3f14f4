package main

import (
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"keyward/internal/testenv"
	"keyward/internal/testenv/paystackfake"
)

func (sh *shell) withSettings(text string) *shell {
	sh.t.Helper()
	must(sh.t, os.WriteFile(filepath.Join(sh.dir, "keyward.yaml"), []byte(text), 0o600))
	return sh.with("KEYWARD_CONFIG=keyward.yaml")
}

// browse sends a form or, with none, follows a link. It returns where the answer's Refresh header leads.
func (p *process) browse(browser *http.Client, address string, form url.Values) string {
	p.t.Helper()
	method := http.MethodPost
	if form == nil {
		method = http.MethodGet
	}
	request, err := http.NewRequestWithContext(p.t.Context(), method, address, strings.NewReader(form.Encode()))
	must(p.t, err)
	response, err := browser.Do(request)
	must(p.t, err)
	must(p.t, response.Body.Close())
	if response.StatusCode != http.StatusOK {
		p.t.Fatalf("%s: %s", address, response.Status)
	}
	return strings.TrimPrefix(response.Header.Get("Refresh"), "0; url=")
}

func TestNoEventIsLostAcrossAKillAndAnOutage(t *testing.T) {
	t.Parallel()
	testenv.OnBothDatabases(t, func(t *testing.T, databaseURL string) {
		var (
			verifier atomic.Pointer[standardwebhooks.Webhook] // nil during the outage
			heard    sync.Map
		)
		receiver := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			if v := verifier.Load(); v == nil {
				w.WriteHeader(http.StatusServiceUnavailable)
			} else if err := v.Verify(body, r.Header); err != nil {
				t.Error(err)
			} else {
				_, rest, _ := strings.Cut(string(body), `"key_id":"`)
				heard.Store(rest[:30], true)
			}
		}))
		defer receiver.Close()
		sh := newShell(t, databaseURL).withSettings("webhooks: {allow_private_targets: true}")
		sh.createOwner()
		server := sh.serve()
		session := server.signIn(password)
		secret := server.must(201, "POST", "/webhooks/endpoints", session, `{"url": "`+receiver.URL+`", "events": ["key.created"]}`)["secret"].(string)
		ids := make([]string, 20)
		for i := range ids {
			ids[i], _ = server.mint(session)
		}
		server.kill()

		library, err := standardwebhooks.NewWebhook(secret)
		must(t, err)
		verifier.Store(library)
		sh.serve()
		for _, id := range ids {
			testenv.Eventually(t, id+" is told of", func() bool {
				_, ok := heard.Load(id)
				return ok
			})
		}
	})
}

func TestAKillBetweenChargeAndRecordLosesNoBlock(t *testing.T) {
	t.Parallel()
	testenv.OnBothDatabases(t, func(t *testing.T, databaseURL string) {
		paystack, charged := paystackfake.New(t), make(chan struct{})
		paystack.OnCharge(func(charge paystackfake.Charge) {
			charge.Keep()
			close(charged)
			<-charge.Request.Context().Done()
		})
		sh := newShell(t, databaseURL).with("KEYWARD_PAYSTACK_SECRET_KEY=" + paystackfake.SecretKey).withSettings(`
billing: {paystack: {base_url: "` + paystack.URL + `"}}
plans: [{slug: enterprise, per_minute: 100000, per_month: 0, currency: NGN, top_up: {calls: 500, price: 50}, credit_pack: {credits: 1, price: 50}}]`)
		sh.createOwner()
		server := sh.serve()
		jar, _ := cookiejar.New(nil)
		browser := &http.Client{Jar: jar}
		server.browse(browser, server.url+"/login", url.Values{"email": {email}, "password": {password}})
		server.browse(
			browser,
			server.browse(
				browser,
				server.url+"/settings/billing/checkout",
				url.Values{"credits": {"1"}, "save_card": {"true"}},
			),
			nil,
		)
		server.browse(browser, server.url+"/settings/billing/top-ups", url.Values{"cap": {"1000"}})
		_, secret := server.mint(server.signIn(password))
		server.must(402, "GET", "/listings", secret, "")
		<-charged
		server.kill()

		server = sh.serve()
		testenv.Eventually(t, "calls resume", func() bool {
			status, _ := server.call("GET", "/listings", secret, "")
			return status == 200
		})
		references, paid := paystack.Charges()
		if quota := server.must(200, "GET", "/console/usage/summary", secret, "")["monthly_limit"]; len(
			references,
		) != 1 ||
			paid != 1 ||
			quota != 500.0 {
			t.Errorf("charges %v, of which %d paid, for a quota of %v", references, paid, quota)
		}
	})
}
