package accounts

import (
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/maypok86/otter/v2"

	"keyward/models"
)

// How many sign-ins may fail within throttleWindow.
const (
	throttleWindow     = 15 * time.Minute
	failuresPerPair    = 10 // for one e-mail, from one address or known browser
	failuresPerAddress = 15 // from one address, for any e-mails
	failuresPerEmail   = 30 // for one e-mail, from anywhere; past it, each address gets one try

	throttledSources = 100_000
)

// throttle slows password guessing without letting a stranger lock anyone out.
// An e-mail under attack is never closed: an address that has not failed with it
// still gets a try. And a browser in which the user signed in before is counted
// apart, so that guesses from the same address do not reach it.
type throttle struct {
	mu       sync.Mutex
	failures *otter.Cache[source, []time.Time]
}

// source is what failures are counted under: an e-mail, a place, or both.
type source struct{ email, place string }

// attempt is who is trying to sign in.
type attempt struct {
	email   string
	address netip.Addr
	browser string
}

func newThrottle() *throttle {
	return &throttle{failures: otter.Must(&otter.Options[source, []time.Time]{MaximumSize: throttledSources})}
}

// sources returns the counts that an attempt adds to: the pair's, and unless
// the browser is known, the address's and the e-mail's.
func (a attempt) sources() []source {
	if a.browser != "" {
		return []source{{a.email, a.browser}}
	}
	from := models.PlaceOf(a.address)
	return []source{{a.email, from}, {place: from}, {email: a.email}}
}

// wait returns how long until the attempt may be made; 0 means now.
func (t *throttle) wait(a attempt, now time.Time) time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.waitLocked(a, now)
}

func (t *throttle) waitLocked(a attempt, now time.Time) time.Duration {
	untilBelow := func(s source, limit int) time.Duration {
		failures, _ := t.failures.GetIfPresent(s)
		if len(failures) < limit {
			return 0
		}
		return max(0, failures[len(failures)-limit].Add(throttleWindow).Sub(now))
	}
	sources := a.sources()
	pair := sources[0]
	if len(sources) == 1 {
		return untilBelow(pair, failuresPerPair)
	}
	address, email := sources[1], sources[2]
	return max(
		untilBelow(pair, failuresPerPair),
		untilBelow(address, failuresPerAddress),
		min(untilBelow(email, failuresPerEmail), untilBelow(pair, 1)),
	)
}

// begin counts the attempt as failed before its password is checked, so that
// guesses sent together cannot all slip under the limit. It counts nothing if
// it returns a wait.
func (t *throttle) begin(a attempt, now time.Time) time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	if wait := t.waitLocked(a, now); wait > 0 {
		return wait
	}
	for _, s := range a.sources() {
		failures, _ := t.failures.GetIfPresent(s)
		t.failures.Set(s, append(failures[max(0, len(failures)-failuresPerEmail):], now))
	}
	return 0
}

// succeed takes back what begin counted, and forgives the pair its earlier failures.
func (t *throttle) succeed(a attempt, began time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	sources := a.sources()
	t.failures.Invalidate(sources[0])
	for _, s := range sources[1:] {
		failures, _ := t.failures.GetIfPresent(s)
		if i := slices.Index(failures, began); i >= 0 {
			t.failures.Set(s, slices.Delete(failures, i, i+1))
		}
	}
}
