package e2e

import (
	"html"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"keyward/internal/accounts"
)

var hiddenFieldMarkup = regexp.MustCompile(`<input type="hidden" name="([^"]+)" value="([^"]*)"`)

// filledIn returns what a browser would send from a page's first form that has this action and contains this text.
func (c *client) filledIn(page, action, text string, typed url.Values) url.Values {
	for _, markup := range strings.Split(string(c.get(page).want(200).body), "<form ")[1:] {
		markup, _, _ = strings.Cut(markup, "</form>")
		if !strings.Contains(markup, `method="post" action="`+action) || !strings.Contains(markup, text) {
			continue
		}
		for _, input := range hiddenFieldMarkup.FindAllStringSubmatch(markup, -1) {
			typed.Set(input[1], html.UnescapeString(input[2]))
		}
		return typed
	}
	c.server.tb.Fatalf("%s has no form for %s", page, action)
	return nil
}

func TestAFormThatMovesMoneyOrMintsSomethingActsOnce(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		shop := sell(t, s)
		s.exec("UPDATE users SET operator = true, email_confirmed = true")
		s.setTerms(accounts.OperatorChanges{AddCredits: 10})
		reviewer := shop.owner.mint(s.Catalog.ScopeNames()...)
		reviewer.post(listingsPath, object{"address": "1 Main St"}).want(201)
		shop.owner.listen("live", "payment.failed")
		const keys, tokens, members = "/manage/developer/keys", "/settings/api-tokens", "/settings/members"
		account := "/operator/accounts/" + s.accountID("Acme")
		endpoint := webhooksPage + "/" + s.idOf("webhook_endpoints")
		rotate := keys + "/" + shop.key.id + "/rotate"
		review := consolePage + "?route=" + url.QueryEscape("POST "+reviewsPath)
		run := func(idempotencyKey string) url.Values {
			return form("route", "POST "+reviewsPath, "key_id", reviewer.id, "confirm", "on",
				"body", asJSON(firstListing), "header-Idempotency-Key", idempotencyKey)
		}
		s.Settings.Idempotency = "optional"
		s.Settings.Signup = true
		s.restart()
		browser := s.logIn(ownerEmail)
		audited := func(action string) string { return "audit_entries WHERE action = '" + action + "'" }
		const charges = "ledger_entries WHERE kind = 'charge'"

		actsOnce := func(name, action, rows string, fields url.Values) {
			before := s.count("SELECT COUNT(*) FROM " + rows)
			statuses := together(3, func(int) *reply { return browser.post(action, fields) })
			s.clock.Advance(61 * time.Second) // past every rate limit
			statuses[browser.post(action, fields).status]++
			equal(t, name+": times that it acted", s.count("SELECT COUNT(*) FROM "+rows)-before, 1)
			equal(t, name+": server errors", statuses[500], 0)
		}
		for _, row := range []struct {
			name, page, action, text, rows string
			typed                          url.Values
		}{
			{"credits", account, account, "Add credits", "ledger_entries", form("credits", "5")},
			{"credits, from a new page", account, account, "Add credits", "ledger_entries", form("credits", "5")},
			{"checkout", billingPage, billingPage + "/checkout", "Buy credits", "payments", form("credits", "1")},
			{"key", keys + "/new", keys, "submission_id", "api_keys", form("name", "Twice", "scopes", "listings:read")},
			{"rotation", rotate, rotate, "", audited("key.rotated"), form()},
			{
				"endpoint", webhooksPage + "/new", webhooksPage, "", "webhook_endpoints",
				form("url", newUpstream(t).URL, "events", "payment.failed"),
			},
			{"endpoint's secret", endpoint, endpoint + "/rotate", "", audited("webhook.updated"), form()},
			{"personal token", tokens, tokens, "replaces", audited("token.created"), form()},
			{"service token", "/operator/service-tokens", "/operator/service-tokens", "", "service_tokens", form("name", "Twice")},
			{"invitation", members, members, `name="email"`, audited("member.invited"), form("email", "new@example.com", "role", "auditor")},
			{"console run", review, consolePage, "", charges, run("one-run-0123456789")},
			{"console run with no idempotency key", review, consolePage, "", charges, run("")},
			{"account", "/settings/accounts", "/settings/accounts", "account_name", "accounts", form("account_name", "Twice")},
		} {
			actsOnce(row.name, row.action, row.rows, browser.filledIn(row.page, row.action, row.text, row.typed))
		}

		// A form that was refused can be corrected and sent again.
		fields := browser.filledIn(account, account, "Add credits", form("credits", "many"))
		browser.post(account, fields).want(422)
		fields.Set("credits", "1")
		actsOnce("a corrected form", account, "ledger_entries", fields)

		browser = s.logIn(ownerEmail)
		code := browser.turnOnSecondFactor().next()
		renewals := audited("user.recovery_codes_renewed") + " AND account_id = '" + s.accountID("Acme") + "'"
		actsOnce("recovery codes", securityPage+"/recovery-codes", renewals, form("otp", code))
	})
}
