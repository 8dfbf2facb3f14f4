package auth

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"net/netip"
	"time"

	"keyward/internal/platform/database"
	"keyward/models"
)

// How many sign-ins may fail within throttleWindow.
const (
	throttleWindow     = 15 * time.Minute
	failuresPerPair    = 10 // for one e-mail, from one address or known browser
	failuresPerAddress = 15 // from one address, for any e-mails; or from all known browsers of one e-mail
	failuresPerEmail   = 30 // for one e-mail, from anywhere; past it, each address gets one try
)

// throttle slows password guessing without letting a stranger lock a user out.
// Even when an e-mail address is under attack, a network address that has not failed with it gets one try.
// A browser in which the user has signed in before is counted separately,
// so guesses from the same network address do not block that browser.
//
// The counts are in the database, which all nodes share. Writing them costs far less than hashing a password.
type throttle struct {
	db *database.DB
	// key hides what was typed as an e-mail, which may be a password.
	key []byte
}

// attempt is who is trying to sign in.
type attempt struct {
	id      string
	email   string
	address netip.Addr
	browser string
}

type signInFailure struct {
	Source, AttemptID string
	At                time.Time
}

// sources returns the keys of the counters that an attempt adds to.
// The first is for the pair of e-mail and network address, or of e-mail and known browser.
// The second is for the network address alone, or for all of the e-mail's known browsers.
// Without a known browser, the e-mail alone follows.
func (t throttle) sources(a attempt) []string {
	if a.browser != "" {
		return []string{t.source(a.email, a.browser), t.source(a.email, allKnownBrowsers)}
	}
	from := models.PlaceOf(a.address)
	return []string{t.source(a.email, from), t.source("", from), t.source(a.email, "")}
}

const allKnownBrowsers = "known browsers"

func (t throttle) source(email, place string) string {
	mac := hmac.New(sha256.New, t.key)
	mac.Write([]byte(email + " " + place))
	return hex.EncodeToString(mac.Sum(nil)[:16])
}

// trustedBrowser returns the attempt's known browser, or "" if the e-mail's known browsers have failed too often.
// Whoever once had the address or its password may have collected any number of them.
func (t throttle) trustedBrowser(ctx context.Context, a attempt, now time.Time) (string, error) {
	if a.browser == "" {
		return "", nil
	}
	var failures int64
	err := t.db.Read(ctx).Model(&signInFailure{}).
		Where("source = ? AND at > ?", t.source(a.email, allKnownBrowsers), now.Add(-throttleWindow)).
		Count(&failures).Error
	if err != nil || failures >= failuresPerAddress {
		return "", err
	}
	return a.browser, nil
}

// check refuses an attempt that must wait.
func (t throttle) check(ctx context.Context, a attempt, now time.Time) error {
	sources := t.sources(a)
	newest := make([][]time.Time, 3)
	for i, source := range sources {
		err := t.db.Read(ctx).Model(&signInFailure{}).
			Where("source = ? AND at > ?", source, now.Add(-throttleWindow)).
			Order("at DESC").Limit(failuresPerEmail).Pluck("at", &newest[i]).Error
		if err != nil {
			return err
		}
	}
	untilBelow := func(failures []time.Time, limit int) time.Duration {
		if len(failures) < limit {
			return 0
		}
		return failures[limit-1].Add(throttleWindow).Sub(now)
	}
	pairFailures := newest[0]
	pairWait := untilBelow(pairFailures, failuresPerPair)
	addressWait := untilBelow(newest[1], failuresPerAddress)
	// The e-mail's limit applies only to a pair that has already failed at least once.
	emailWait := min(untilBelow(newest[2], failuresPerEmail), untilBelow(pairFailures, 1))
	if wait := max(pairWait, addressWait, emailWait); wait > 0 {
		return models.Throttled("failed sign-ins", wait)
	}
	return nil
}

// begin counts the attempt as failed before the password is checked,
// so that concurrent guesses cannot exceed the limit.
func (t throttle) begin(ctx context.Context, a attempt, now time.Time) error {
	return t.db.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		if err := tx.Lock("sign-ins"); err != nil {
			return err
		}
		if err := t.check(ctx, a, now); err != nil {
			return err
		}
		var failures []signInFailure
		for _, source := range t.sources(a) {
			failures = append(failures, signInFailure{source, a.id, now})
		}
		return tx.Create(failures).Error
	})
}

// succeed removes the failure that begin counted, and the pair's earlier failures.
func (t throttle) succeed(ctx context.Context, a attempt) error {
	sources := t.sources(a)
	const statement = "DELETE FROM sign_in_failures WHERE source = ? OR (source IN ? AND attempt_id = ?)"
	_, err := t.db.Change(context.WithoutCancel(ctx), statement, sources[0], sources, a.id)
	return err
}
