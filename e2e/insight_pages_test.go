package e2e

import (
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"keyward/models"
)

func (b *browser) rows() []string {
	b.t.Helper()
	return evaluate[[]string](
		b,
		`[...document.querySelectorAll("tbody tr")].map((row) => row.innerText.replace(/\s+/g, " "))`,
	)
}

func TestAnAuditorFindsWhoReadAListingLastWeek(t *testing.T) {
	s := onSQLite(t)
	owner := s.owner()
	for range 17 {
		owner.post(listingsPath, newListing)
	}
	mobile, partner := owner.mintWith(object{"name": "Mobile app"}), owner.mintWith(object{"name": hostileText})
	s.clock.Advance(10 * models.Day)
	mobile.get(listingsPath + "/17")
	mobile.get(listingsPath + "/1")
	partner.get(listingsPath + "?limit=5")
	refused := partner.with("User-Agent", hostileText).post(listingsPath, newListing)
	strayed := partner.with("User-Agent", hostileText).get("/api/v1/" + url.PathEscape(hostileText))
	s.clock.Advance(3 * models.Day)

	b := signedInBrowser(t, s)
	_, err := chromedp.Call(b.ctx, emulation.SetTimezoneOverride,
		emulation.SetTimezoneOverrideParams{TimezoneID: "America/Los_Angeles"})
	check(t, err)
	b.follow("Access log")
	equal(t, "a row's time in Los Angeles", b.text("tbody time"), "Mar 14, 2030, 10:00:00 UTC")
	if tooltip := evaluate[string](b, `document.querySelector("tbody time").title`); !strings.Contains(tooltip, "3:00:00") {
		t.Errorf("the tooltip %q lacks the local time", tooltip)
	}
	b.inspect("access log")
	b.fill("resource", "listing 17")
	b.choose("last", "Last 7 days")
	b.follow("Filter")
	equal(t, "the query", evaluate[string](b, "location.search"), "?resource=listing+17&last=168")
	if rows := b.rows(); len(rows) != 2 || !strings.Contains(rows[0], hostileText) ||
		!strings.Contains(rows[1], "/listings/17 Mobile app") {
		t.Errorf("found %q", rows)
	}
	export := evaluate[string](b, `fetch(document.querySelector("a[download]").href).then((r) => r.text())`)
	equal(t, "rows in the export, with its header", len(readCSV(t, export)), 3)

	b.visit(accessLogPage + "?from=last+week")
	equal(
		t,
		"the field with the error",
		evaluate[string](
			b,
			`document.querySelector("[aria-invalid]").checkVisibility() && document.querySelector("[aria-invalid]").id`,
		),
		"from",
	)
	b.inspect("access log with a bad filter")

	// An integrator brings a request id.
	b.visit(accessLogPage)
	b.fill("request_id", refused.id())
	b.follow("Filter")
	b.follow("403")
	b.sees("Refused by check 6. This key lacks the scope listings:write.", "Add that scope to the key", hostileText)
	b.inspect("request")
	b.follow("Edit the key")
	b.click("listings:write")
	b.follow("Save changes")
	partner.post(listingsPath, newListing).want(201)

	for _, page := range []string{accessLogPage, accessLogPage + "/" + strayed.id(), analyticsPage + "?range=7d", consolePage, auditPage} {
		b.visit(page)
		b.sees(hostileText)
		equal(t, "elements injected into "+page, evaluate[int](b, `document.querySelectorAll("[onerror]").length`), 0)
	}
}

func TestAnalyticsInChromium(t *testing.T) {
	s := onSQLite(t)
	owner := s.owner()
	b := signedInBrowser(t, s)
	for _, page := range []string{"Analytics", "Access log", "Test console"} {
		b.follow(page)
		b.inspect("empty " + page)
	}

	backend := owner.mintWith(object{"name": "Production backend", "expires_at": s.in(5 * models.Day)})
	sandbox := owner.mintSandbox()
	for hour := range 20 {
		s.clock.Advance(time.Hour)
		for range 2 + hour*7%9 {
			backend.get(listingsPath)
		}
		sandbox.get(fmt.Sprint(listingsPath, "/", hour%7))
	}
	backend.with("Origin", "https://www.example.com").get("/api/v1/users")

	b.follow("Analytics")
	b.inspect("analytics")
	b.hover(`[...document.querySelector("[data-chart]").querySelectorAll("rect")].at(-1)`)
	if tooltip := b.text(".tooltip"); !strings.HasSuffix(tooltip, "\nRequests: 11\nErrors: 2") {
		t.Errorf("the tooltip says %q", tooltip)
	}
	b.hover(`[...document.querySelectorAll("[data-chart] rect")].at(-1)`)
	b.sees("p95: ")

	// Every count leads to just so many rows.
	type figure struct{ Href, Text string }
	figures := evaluate[[]figure](
		b,
		`[...document.querySelectorAll("[data-label=Requests] a, [data-label=Errors] a")].map((a) => ({Href: a.search, Text: a.innerText}))`,
	)
	equal(t, "counts in the tables", len(figures), 2*2+3*2+2)
	for _, figure := range figures {
		equal(t, figure.Href, fmt.Sprint(len(owner.exportedRows(figure.Href[1:]))), figure.Text)
	}

	b.follow("Sandbox")
	b.follow("90 days")
	b.sees("20", "not_found")
	b.inspect("analytics of a key")

	b.follow("API Keys")
	equal(
		t,
		"the first sparkline",
		evaluate[string](b, `document.querySelector("tbody [role=img]").ariaLabel`),
		"20 requests in the last 24 hours",
	)
	b.inspect("keys with traffic")
	b.follow("Production backend")
	b.sees("This key expires within 7 days", "This live key was sent from a browser")
	b.inspect("key health")
	b.follow("Extend by 90 days")
	b.follow("Replace the secret")
	b.click(confirmation)
	b.follow("Done")
	for _, advice := range []string{"This key expires within 7 days", "This live key was sent from a browser"} {
		if strings.Contains(b.text("main"), advice) {
			t.Errorf("%q is still there", advice)
		}
	}
}

func TestReferenceInChromium(t *testing.T) {
	s := onSQLite(t, withSettings(t, tieredPlans))
	s.owner().mintSandbox()
	b := signedInBrowser(t, s)
	b.visit(referencePage)
	b.sees("120 calls a minute", "Managing your account")
	b.inspect("reference")
	b.visit(referencePage + "?route=" + url.QueryEscape("POST "+reviewsPath))
	b.sees("1 credit", "reviews:write", "Example response 201", "curl -X POST")
	b.navigate(func() { b.do(chromedp.Click(chromedp.CSS(`#post-api-v1-reviews a[href*=console]`))) })
	equal(
		t,
		"the prefilled body",
		evaluate[string](b, `document.getElementById("body").value`),
		"{\n  \"listing_number\": 2\n}",
	)
}
