package accounts

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"
)

func from(address string) attempt {
	return attempt{email: "owner@example.com", address: netip.MustParseAddr(address)}
}

func TestABotnetGetsFewGuessesAndLocksNobodyOut(t *testing.T) {
	throttle, now, guesses := newThrottle(), time.Now(), 0
	for bot := range 100 {
		for range 20 {
			if throttle.begin(from(fmt.Sprint("203.0.113.", bot)), now) == 0 {
				guesses++
			}
		}
	}
	if guesses != failuresPerEmail+97 {
		t.Errorf("100 addresses made %d guesses", guesses)
	}
	if wait := throttle.begin(from("198.51.100.1"), now); wait != 0 {
		t.Errorf("the owner must wait %v", wait)
	}
}

func TestAnIPv6SubscriberIsOneAddress(t *testing.T) {
	throttle, now := newThrottle(), time.Now()
	for i := range failuresPerPair {
		throttle.begin(from(fmt.Sprint("2001:db8::", i+1)), now)
	}
	if same, other := throttle.wait(from("2001:db8::ffff"), now), throttle.wait(from("2001:db8:0:1::1"), now); same != throttleWindow || other != 0 {
		t.Errorf("the same /64 waits %v, another %v", same, other)
	}
}

func TestSuccessIsNotCounted(t *testing.T) {
	throttle, now := newThrottle(), time.Now()
	for i := range 100 {
		if wait := throttle.begin(from("198.51.100.1"), now); wait != 0 {
			t.Fatalf("sign-in %d must wait %v", i, wait)
		}
		throttle.succeed(from("198.51.100.1"), now)
	}
}

func TestPasswordsAreArgon2id(t *testing.T) {
	hash, err := newPasswords().hash(t.Context(), "caf\u00e9 au lait")
	if err != nil || !strings.HasPrefix(hash, "$argon2id$v=19$m=19456,t=2,p=1$") {
		t.Fatalf("got %q, %v", hash, err)
	}
	if !matches(hash, "cafe\u0301 au lait") || matches(hash, "cafe au lait") || matches("", "") {
		t.Error("a password must match in any Unicode form, and nothing else may")
	}
}
