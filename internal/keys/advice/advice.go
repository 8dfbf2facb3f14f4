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

	// The last day's error rate stands out if it is at least errorFloor, and errorFactor times
	// that of the month before. Fewer requests than these would make that a matter of chance.
	errorFloor, errorFactor = 0.1, 3
	leastRecent, leastUsual = 20, 100
)

// examination is what is known of one key.
type examination struct {
	key      *models.Key
	traffic  *models.Traffic
	now      time.Time
	findings []models.Advice
}

// ForKey returns the advice for a key, most urgent first.
func ForKey(key *models.Key, traffic *models.Traffic, routes *catalog.Catalog, now time.Time) []models.Advice {
	e := examination{key: key, traffic: traffic, now: now}
	switch key.Status(now) {
	case models.KeyRevoked:
		e.stillTried()
	case models.KeyExpired:
	default:
		e.leaked()
		e.sentFromBrowser()
		e.oldSecretInUse()
		e.expiresSoon()
		e.failsMoreThanUsual()
		if !e.unused() { // which makes the rest beside the point
			e.oldSecret()
			e.unusedScopes(routes)
		}
	}
	return e.findings
}

// RecommendedEvents is the events that every account with a live key should get.
var RecommendedEvents = []models.EventType{models.EventKeyRotated, models.EventQuotaExhausted}

// ForWebhooks returns the advice for a key whose account does not get some of WorthHearing.
func ForWebhooks(key *models.Key, unheard []models.EventType, now time.Time) []models.Advice {
	e := examination{}
	if status := key.Status(now); len(unheard) > 0 && key.Environment == models.Live && status != models.KeyRevoked && status != models.KeyExpired {
		e.find(models.AdviceNoWebhook, "No webhook tells you when this key may stop working",
			"No live endpoint gets %s, so the first sign could be a refused call.", models.Alternatives(unheard))
	}
	return e.findings
}

func (e *examination) find(kind models.AdviceKind, title, format string, args ...any) {
	e.findings = append(e.findings, models.Advice{Kind: kind, Title: title, Detail: fmt.Sprintf(format, args...)})
}

func (e *examination) within(span time.Duration, at *time.Time) bool {
	return at != nil && e.now.Sub(*at) < span
}

func (e *examination) days(since time.Time) string {
	return models.Plural(int64(e.now.Sub(since)/models.Day), "day")
}

func (e *examination) stillTried() {
	if e.within(models.Day, e.key.TriedRevokedAt) {
		e.find(models.AdviceStillTried, "This revoked key is still being tried",
			"It was sent within the last day, and refused. Either a program still needs a new key, or someone else has this one.")
	}
}

func (e *examination) leaked() {
	switch key := e.key; {
	case key.LeakedAt == nil:
	case key.LeakedGeneration == key.Generation:
		e.find(models.AdviceLeaked, "This key was reported as leaked",
			"Someone showed that they have its secret, on %s. Replace it with no grace, then look through the access log.", key.LeakedAt.Format(models.SpelledTime))
	case key.LeakedGeneration == key.Generation-1 && key.InGrace(e.now):
		e.find(models.AdviceOldSecretLeaked, "The old secret was reported as leaked", "It works until its grace ends. The new secret was not reported.")
	}
}

func (e *examination) sentFromBrowser() {
	if e.key.BrowserUsedAt != nil {
		e.find(models.AdviceFromBrowser, "This live key was sent from a browser",
			"A request came with an Origin header, so whoever opened that page could read the secret. Move the call to a server, and replace the secret.")
	} else if e.key.PreviousBrowserUsedAt != nil && e.key.InGrace(e.now) {
		e.find(models.AdviceOldSecretLeaked, "The old secret was sent from a browser", "Whoever opened that page can use it until its grace ends.")
	}
}

func (e *examination) oldSecretInUse() {
	if e.key.OldSecretWillFail(e.now) {
		e.find(models.AdviceOldSecretInUse, "The old secret is still in use, and its grace is nearly over",
			"Whatever sends it will start to get 401. Give that the new secret, or give it more time.")
	}
}

func (e *examination) expiresSoon() {
	if e.key.ExpiresSoon(e.now) {
		e.find(models.AdviceExpiresSoon, "This key expires within 7 days", "It stops working on %s.", e.key.ExpiresAt.Format(models.SpelledTime))
	}
}

func (e *examination) failsMoreThanUsual() {
	recent, month := e.traffic.LastDay, e.traffic.LastMonth
	usual := models.Figures{Requests: month.Requests - recent.Requests, Errors: month.Errors - recent.Errors}
	if recent.Requests >= leastRecent && usual.Requests >= leastUsual && recent.ErrorRate() >= max(errorFloor, errorFactor*usual.ErrorRate()) {
		e.find(models.AdviceManyErrors, "Far more of its requests fail than usual",
			"%.0f%% failed in the last 24 hours, and %.1f%% in the month before.", 100*recent.ErrorRate(), 100*usual.ErrorRate())
	}
}

func (e *examination) unused() bool {
	since := e.key.CreatedAt
	if e.key.LastUsedAt != nil {
		since = *e.key.LastUsedAt
	}
	if e.within(unusedAfter, &since) {
		return false
	}
	e.find(models.AdviceUnused, "This key has not been used for "+e.days(since), "A key that nobody needs can only leak. Revoking it is final.")
	return true
}

func (e *examination) oldSecret() {
	minted := e.key.CreatedAt
	if e.key.RotatedAt != nil {
		minted = *e.key.RotatedAt
	}
	if e.now.Sub(minted) > oldAfter {
		e.find(models.AdviceOldSecret, "Its secret is "+e.days(minted)+" old", "The longer a secret lives, the more places it is copied to. The old one will work through the usual grace.")
	}
}

func (e *examination) unusedScopes(routes *catalog.Catalog) {
	called := func(route *catalog.Route) bool { return slices.Contains(e.traffic.Routes, route.Name()) }
	unused := slices.DeleteFunc(slices.Clone(e.key.Scopes), func(name string) bool {
		return e.within(unusedAfter, new(e.key.ScopeGrantedAt(name))) ||
			slices.ContainsFunc(routes.Scopes, func(scope catalog.Scope) bool { return scope.Name == name && slices.ContainsFunc(scope.Routes, called) })
	})
	// A key must keep a scope, even one that only reads the usage summary.
	if len(unused) == len(e.key.Scopes) {
		unused = unused[1:]
	}
	if len(unused) > 0 {
		e.find(models.AdviceUnusedScopes, "It has scopes that it has not used for 30 days", "Without %s, a leak of it would do less harm.", strings.Join(unused, ", "))
		e.findings[len(e.findings)-1].Scopes = unused
	}
}
