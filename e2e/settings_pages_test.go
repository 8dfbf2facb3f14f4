package e2e

import (
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"keyward/internal/accounts"
	"keyward/models"
)

// hover points at the middle of an element.
func (b *browser) hover(script string) {
	b.t.Helper()
	at := evaluate[[]float64](
		b,
		`((e) => (e.scrollIntoView({block: "center"}), ((r) => [r.x + r.width / 2, r.y + r.height / 2])(e.getBoundingClientRect())))(`+script+`)`,
	)
	b.do(chromedp.MouseEvent("mouseMoved", at[0], at[1]))
}

func TestPlanAndAccountPagesInChromium(t *testing.T) {
	s := onSQLite(t, withSettings(t, tieredPlans))
	owner := s.owner()
	k := owner.mint("listings:read", "listings:write", "reviews:write")
	k.post(listingsPath, newListing)
	s.setTerms(accounts.OperatorChanges{AddCredits: 1200, PerDay: limit(50), PerMonth: limit(100)})
	for day := range 8 {
		s.clock.Advance(models.Day)
		for range 3 + 2*day {
			k.get(listingsPath)
		}
	}
	k.post(reviewsPath, firstListing).want(201)

	b := signedInBrowser(t, s)
	b.follow("Plan and usage")
	b.sees("Pro", "18", "of 50 · resets in 14 hours", "82", "1,199", "POST /api/v1/reviews")
	b.hover(`[...document.querySelectorAll("[data-chart] rect")].at(-1)`)
	equal(t, "the tooltip", b.text(".tooltip"), "Mar 12\nCalls: 18")
	b.inspect("plan")

	b.follow("Account")
	b.fill("allowed_ips", "127.0.0.1, nonsense")
	b.follow("Save allowlist")
	b.sees(`"nonsense" is not an address`)
	b.inspect("account")
	b.fill("allowed_ips", "127.0.0.1 2001:db8::/32")
	b.follow("Save allowlist")
	b.fill("time_zone", "Europe/Berlin")
	b.follow("Save time zone")
	equal(
		t,
		"the allowlist",
		evaluate[string](b, `document.getElementById("allowed_ips").value`),
		"127.0.0.1\n2001:db8::/32",
	)
	b.click("Reset sandbox")
	b.follow("Reset sandbox")
	b.sees("as it was at first")

	s.setTerms(accounts.OperatorChanges{Plan: "free"})
	b.visit(keysPage + "/new")
	b.sees("Pro plan", "Allowlists need the Pro plan.")
	equal(
		t,
		"locked scopes",
		evaluate[[]string](b, `[...document.querySelectorAll("[name=scopes]:disabled")].map((e) => e.value)`),
		[]string{"users:read"},
	)
	b.fill("name", "Uploader")
	b.click("listings:read")
	b.click("media:write")
	b.fill("rate_limit_per_minute", "11")
	b.follow("Create key")
	b.sees("from 1 to 10")
	b.inspect("create")
	b.fill("rate_limit_per_minute", " 5 ")
	b.follow("Create key")
	if output := paste(t, b.text("#curl")); !strings.Contains(output, `"credit_balance":1199`) {
		t.Errorf("the curl line of a key that can read nothing printed %q", output)
	}
	b.click(confirmation)
	b.follow("Done")
	b.sees("5 calls a minute")
}
