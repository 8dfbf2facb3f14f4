// Package advice works out advice about a key from how it is really used.
package advice

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"keyward/internal/catalog"
	"keyward/models"
)

const (
	unusedAfter = 30 * models.Day
	oldAfter    = 90 * models.Day

	// The last day's error rate is unusual if it is at least minErrorRate, and at least
	// errorRateFactor times the rate of the month before.
	minErrorRate    = 0.1
	errorRateFactor = 3
	// With fewer requests than these, a high error rate could be chance.
	minRecentRequests = 20
	minUsualRequests  = 100
)

// advisor collects the advice for one key.
type advisor struct {
	key      *models.Key
	traffic  *models.Traffic
	now      time.Time
	findings []models.Advice
}

// ForKey returns the advice for a key, most urgent first.
func ForKey(key *models.Key, traffic *models.Traffic, routes *catalog.Catalog, now time.Time) []models.Advice {
	a := advisor{key: key, traffic: traffic, now: now}
	switch key.Status(now) {
	case models.KeyRevoked:
		a.stillTried()
	case models.KeyExpired:
	default:
		a.leaked()
		a.sentFromBrowser()
		a.budgetUsedUp()
		a.oldSecretInUse()
		a.expiresSoon()
		a.callsDeprecatedRoutes(routes)
		a.failsMoreThanUsual()
		if !a.unused() { // An unused key should be revoked, so its age and its scopes do not matter.
			a.oldSecret()
			a.unusedScopes(routes)
		}
	}
	return a.findings
}

// RecommendedEvents lists the webhook events that every account with a live key should subscribe to.
var RecommendedEvents = []models.EventType{models.EventKeyRotated, models.EventQuotaExhausted}

// ForWebhooks returns the advice for a key whose account is not subscribed to some of RecommendedEvents.
func ForWebhooks(key *models.Key, missing []models.EventType, now time.Time) []models.Advice {
	a := advisor{}
	status := key.Status(now)
	works := status != models.KeyRevoked && status != models.KeyExpired
	if len(missing) > 0 && key.Environment == models.Live && works {
		a.add(models.AdviceNoWebhook, "No webhook tells you when this key may stop working",
			"No live endpoint gets %s, so the first sign could be a refused call.", models.Alternatives(missing))
	}
	return a.findings
}

func (a *advisor) add(kind models.AdviceKind, title, format string, args ...any) {
	a.findings = append(a.findings, models.Advice{Kind: kind, Title: title, Detail: fmt.Sprintf(format, args...)})
}

func (a *advisor) within(span time.Duration, at *time.Time) bool {
	return at != nil && a.now.Sub(*at) < span
}

func (a *advisor) daysSince(since time.Time) string {
	return models.Plural(int64(a.now.Sub(since)/models.Day), "day")
}

func (a *advisor) stillTried() {
	if a.within(models.Day, a.key.TriedRevokedAt) {
		a.add(models.AdviceStillTried, "This revoked key is still being tried",
			"It was sent within the last day, and refused. "+
				"Either a program still needs a new key, or someone else has this one.")
	}
}

func (a *advisor) leaked() {
	switch key := a.key; {
	case key.LeakedAt == nil:
	case key.LeakedGeneration == key.Generation:
		a.add(models.AdviceLeaked, "This key was reported as leaked",
			"Someone showed that they have its secret, on %s. "+
				"Replace it with no grace, then look through the access log.",
			key.LeakedAt.Format(models.SpelledTime))
	case key.LeakedGeneration == key.Generation-1 && key.InGrace(a.now):
		a.add(models.AdviceOldSecretLeaked, "The old secret was reported as leaked",
			"It works until its grace ends. The new secret was not reported.")
	}
}

func (a *advisor) sentFromBrowser() {
	if a.key.BrowserUsedAt != nil {
		a.add(models.AdviceFromBrowser, "This live key was sent from a browser",
			"A request came with an Origin header, so whoever opened that page could read the secret. "+
				"Move the call to a server, and replace the secret.")
	} else if a.key.PreviousBrowserUsedAt != nil && a.key.InGrace(a.now) {
		a.add(models.AdviceOldSecretLeaked, "The old secret was sent from a browser",
			"Whoever opened that page can use it until its grace ends.")
	}
}

func (a *advisor) budgetUsedUp() {
	budget := a.key.Budget
	if budget == nil {
		return
	}
	spending := a.key.Spending.At(a.now)
	var title string
	detail := "The key may use " + budget.Limits() + ", and calls beyond that get 402."
	switch {
	case budget.IsUsedUp(spending.In(budget.Period)):
		title = "Its budget is used up"
	case strings.HasPrefix(spending.Alerted, budget.AlertName(models.Spend{}, a.now)):
		title = "Too little of its budget was left for a call"
		detail += " A call that is charged by use needs its whole reserve to start, even if it then costs less."
	default:
		return
	}
	if resetsAt := budget.Period.ResetsAt(a.now); resetsAt != nil {
		detail += " The budget starts again on " + resetsAt.Format(models.SpelledTime) + "."
	}
	if budget.Locked {
		detail += " Only the operator of this service can raise it."
	}
	a.add(models.AdviceBudgetUsedUp, title, "%s", detail)
}

func (a *advisor) oldSecretInUse() {
	if a.key.OldSecretWillFail(a.now) {
		a.add(models.AdviceOldSecretInUse, "The old secret is still in use, and its grace is nearly over",
			"The program that sends the old secret will start to get 401. "+
				"Give that program the new secret, or extend the grace period.")
	}
}

func (a *advisor) expiresSoon() {
	if a.key.ExpiresSoon(a.now) {
		a.add(models.AdviceExpiresSoon, "This key expires within 7 days",
			"It stops working on %s.", a.key.ExpiresAt.Format(models.SpelledTime))
	}
}

func (a *advisor) callsDeprecatedRoutes(routes *catalog.Catalog) {
	for _, route := range routes.Routes {
		if route.Retirement != nil && slices.Contains(a.traffic.RoutesOfWeek, route.Name()) {
			a.add(models.AdviceDeprecatedRoute, "It calls a deprecated route",
				"It called %s within the last week. %s", route.Name(), route.Retirement.AboutSunset())
			a.findings[len(a.findings)-1].Route = route.Name()
		}
	}
}

func (a *advisor) failsMoreThanUsual() {
	recent, month := a.traffic.LastDay, a.traffic.LastMonth
	usual := models.Figures{Requests: month.Requests - recent.Requests, Errors: month.Errors - recent.Errors}
	if recent.Requests < minRecentRequests || usual.Requests < minUsualRequests {
		return
	}
	if recent.ErrorRate() >= max(minErrorRate, errorRateFactor*usual.ErrorRate()) {
		a.add(models.AdviceManyErrors, "Far more of its requests fail than usual",
			"%.0f%% failed in the last 24 hours, and %.1f%% in the month before.",
			100*recent.ErrorRate(), 100*usual.ErrorRate())
	}
}

func (a *advisor) unused() bool {
	since := a.key.CreatedAt
	if a.key.LastUsedAt != nil {
		since = *a.key.LastUsedAt
	}
	if a.within(unusedAfter, &since) {
		return false
	}
	a.add(models.AdviceUnused, "This key has not been used for "+a.daysSince(since),
		"A key that nobody needs can only leak. Revoking it is final.")
	return true
}

func (a *advisor) oldSecret() {
	issued := a.key.CreatedAt
	if a.key.RotatedAt != nil {
		issued = *a.key.RotatedAt
	}
	if a.now.Sub(issued) > oldAfter {
		a.add(models.AdviceOldSecret, "Its secret is "+a.daysSince(issued)+" old",
			"The longer a secret lives, the more places it is copied to. "+
				"After a rotation, the old secret works for the usual grace period.")
	}
}

func (a *advisor) unusedScopes(routes *catalog.Catalog) {
	called := func(route *catalog.Route) bool { return slices.Contains(a.traffic.Routes, route.Name()) }
	unused := slices.DeleteFunc(slices.Clone(a.key.Scopes), func(name string) bool {
		isNew := a.within(unusedAfter, new(a.key.ScopeGrantedAt(name)))
		return isNew || slices.ContainsFunc(routes.Scopes, func(scope catalog.Scope) bool {
			return scope.Name == routes.Spellings.Canonical(name) && slices.ContainsFunc(scope.Routes, called)
		})
	})
	// Most APIs require a key to keep at least one scope, even if the key only reads the usage summary.
	if len(unused) > 0 && len(unused) == len(a.key.Scopes) && routes.KeysNeedScope() {
		unused = unused[1:]
	}
	if len(unused) > 0 {
		a.add(models.AdviceUnusedScopes, "It has scopes that it has not used for 30 days",
			"Without %s, a leak of this key would do less harm.", strings.Join(unused, ", "))
		a.findings[len(a.findings)-1].Scopes = unused
	}
}
