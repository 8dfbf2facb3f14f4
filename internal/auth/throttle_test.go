package auth

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"keyward/internal/platform/database"
	"keyward/internal/testenv"
	"keyward/models"
)

// guesser returns a function that reports whether a sign-in from an address may be tried.
func guesser(t *testing.T) func(address string, succeeds bool) bool {
	t.Helper()
	db, err := database.Open(t.Context(), "", t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	throttle, now := throttle{db: db}, testenv.NewClock().Now()
	return func(address string, succeeds bool) bool {
		try := attempt{id: models.NewID("try"), email: "owner@example.com", address: netip.MustParseAddr(address)}
		err := throttle.begin(t.Context(), try, now)
		if err == nil && succeeds {
			err = throttle.succeed(t.Context(), try)
		}
		if err != nil && !models.HasCode(err, models.RateLimitExceeded) {
			t.Fatal(err)
		}
		return err == nil
	}
}

func TestABotnetGetsFewGuessesAndLocksNobodyOut(t *testing.T) {
	try, guesses := guesser(t), 0
	for bot := range 20 {
		for range 12 {
			if try(fmt.Sprint("203.0.113.", bot), false) {
				guesses++
			}
		}
	}
	if guesses != failuresPerEmail+17 || !try("198.51.100.1", true) {
		t.Errorf("20 addresses made %d guesses, or the owner is locked out", guesses)
	}
}

func TestAnIPv6SubscriberIsOneAddress(t *testing.T) {
	try := guesser(t)
	for i := range failuresPerPair {
		try(fmt.Sprint("2001:db8::", i+1), false)
	}
	if same, other := try("2001:db8::ffff", false), try("2001:db8:0:1::1", false); same || !other {
		t.Errorf("the same /64 may try: %v; another: %v", same, other)
	}
}

func TestSuccessIsNotCounted(t *testing.T) {
	try := guesser(t)
	for i := range 2 * failuresPerEmail {
		if !try("198.51.100.1", true) {
			t.Fatalf("sign-in %d must wait", i)
		}
	}
}

func TestPasswordsAreArgon2id(t *testing.T) {
	hash, err := newPasswordHasher().hash(t.Context(), "caf\u00e9 au lait")
	if err != nil || !strings.HasPrefix(hash, "$argon2id$v=19$m=19456,t=2,p=1$") {
		t.Fatalf("got %q, %v", hash, err)
	}
	matchesOtherForm := passwordMatches(hash, "cafe\u0301 au lait")
	if !matchesOtherForm || passwordMatches(hash, "cafe au lait") || passwordMatches("", "") {
		t.Error("a password must match in any Unicode form, and nothing else may")
	}
}
