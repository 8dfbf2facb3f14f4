package models

import (
	"reflect"
	"strings"
	"testing"
	"time"
)

var testNow = time.Date(2030, 3, 4, 10, 0, 0, 0, time.UTC)

func fromNow(offset time.Duration) *time.Time { return new(testNow.Add(offset)) }

// hasMessage reports whether err contains want. An empty want means that there must be no error.
func hasMessage(err error, want string) bool {
	if err == nil {
		return want == ""
	}
	return want != "" && strings.Contains(err.Error(), want)
}

func TestKeyStatus(t *testing.T) {
	for name, test := range map[string]struct {
		key  KeyPass
		want KeyStatus
	}{
		"no expiry":               {KeyPass{}, KeyActive},
		"just before the expiry":  {KeyPass{ExpiresAt: fromNow(1)}, KeyActive},
		"at the expiry":           {KeyPass{ExpiresAt: fromNow(0)}, KeyExpired},
		"in the grace period":     {KeyPass{PreviousExpiresAt: fromNow(1)}, KeyRotating},
		"grace period ended":      {KeyPass{PreviousExpiresAt: fromNow(0)}, KeyActive},
		"expired in grace period": {KeyPass{ExpiresAt: fromNow(0), PreviousExpiresAt: fromNow(Day)}, KeyExpired},
		"revoked and expired":     {KeyPass{ExpiresAt: fromNow(0), RevokedAt: fromNow(-Day)}, KeyRevoked},
	} {
		if got := test.key.Status(testNow); got != test.want {
			t.Errorf("%s: got %s, want %s", name, got, test.want)
		}
	}
}

func TestWhichSecretsAKeyAdmits(t *testing.T) {
	const current, previous, older = 3, 2, 1
	hour, day := fromNow(time.Hour), fromNow(Day)
	for name, test := range map[string]struct {
		key        KeyPass
		generation int
		until      *time.Time
		refusal    string
	}{
		"current":                 {KeyPass{}, current, nil, ""},
		"current, while rotating": {KeyPass{ExpiresAt: day, PreviousExpiresAt: hour}, current, day, ""},
		"previous, in grace":      {KeyPass{ExpiresAt: day, PreviousExpiresAt: hour}, previous, hour, ""},
		"previous, key ends soon": {KeyPass{ExpiresAt: hour, PreviousExpiresAt: day}, previous, hour, ""},
		"previous, after grace":   {KeyPass{PreviousExpiresAt: fromNow(0)}, previous, nil, "replaced"},
		"older, in grace":         {KeyPass{PreviousExpiresAt: day}, older, nil, "replaced"},
		"previous, revoked":       {KeyPass{PreviousExpiresAt: day, RevokedAt: &testNow}, previous, nil, "revoked"},
		"current, revoked":        {KeyPass{RevokedAt: &testNow}, current, nil, "revoked"},
		"current, expired":        {KeyPass{ExpiresAt: &testNow}, current, nil, "expired"},
	} {
		test.key.Generation = current
		until, err := test.key.Admit(test.generation, testNow)
		if !hasMessage(err, test.refusal) || !reflect.DeepEqual(until, test.until) {
			t.Errorf("%s: got %v and %v, want %v and %q", name, until, err, test.until, test.refusal)
		}
	}
}

func TestTheLowerRateLimitApplies(t *testing.T) {
	plan := &Plan{PerMinute: 60}
	for own, want := range map[*Limit]Limit{nil: 60, new(Limit(10)): 10, new(Limit(100)): 60} {
		key := KeyPass{PerMinute: own}
		if got := key.MinuteLimit(plan); got != want {
			t.Errorf("got %d, want %d", got, want)
		}
	}
}

func TestWarningAboutTheOldSecret(t *testing.T) {
	for name, test := range map[string]struct {
		grace, remaining, sinceUse time.Duration
		want                       bool
	}{
		"last week of a long grace":     {100 * Day, 7 * Day, time.Hour, true},
		"before the last week":          {100 * Day, 8 * Day, time.Hour, false},
		"last quarter of a short grace": {4 * Day, Day, time.Hour, true},
		"before the last quarter":       {4 * Day, 2 * Day, time.Hour, false},
		"not used for a day":            {4 * Day, Day, Day, false},
		"grace has ended":               {4 * Day, 0, time.Hour, false},
	} {
		key := Key{RotatedAt: fromNow(test.remaining - test.grace)}
		key.PreviousExpiresAt = fromNow(test.remaining)
		key.PreviousLastUsedAt = fromNow(-test.sinceUse)
		if got := key.OldSecretWillFail(testNow); got != test.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}
