package auth

import (
	"strings"
	"testing"
	"time"

	"keyward/models"
)

func TestLockoutSchedule(t *testing.T) {
	for failures, want := range map[int]time.Duration{
		1:    0,
		4:    0,
		5:    15 * time.Minute,
		6:    0,
		10:   30 * time.Minute,
		15:   time.Hour,
		35:   16 * time.Hour,
		40:   models.Day,
		5000: models.Day,
	} {
		if got := lockoutAfter(failures); got != want {
			t.Errorf("after %d wrong codes: got %v, want %v", failures, got, want)
		}
	}
}

func TestWhenACodeIsAccepted(t *testing.T) {
	// RFC 6238, appendix B, gives this code for this secret at this time.
	const secret, code = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ", "005924"
	stepStart := time.Unix(1234567890, 0)
	for _, test := range []struct {
		name, typed string
		delay       time.Duration
		wantError   string
	}{
		{"on time", code, 0, ""},
		{"with a space", "005 924", 0, ""},
		{"in full-width digits", "００５９２４", 0, ""},
		{"one step early", code, -30 * time.Second, ""},
		{"two steps early", code, -31 * time.Second, "not right"},
		{"one step late", code, 59 * time.Second, ""},
		{"two steps late", code, time.Minute, "expired"},
		{"ten steps late", code, 5 * time.Minute, "expired"},
		{"eleven steps late", code, 330 * time.Second, "not right"},
		{"one wrong digit", "005925", 0, "not right"},
		{"without the leading zeros", "5924", 0, "not right"},
	} {
		t.Run(test.name, func(t *testing.T) {
			step, err := totpStepOf(secret, normalizeCode(test.typed), stepStart.Add(test.delay))
			checkError(t, err, test.wantError)
			if err == nil && step != 41152263 {
				t.Errorf("got step %d", step)
			}
		})
	}
}

// checkError expects an error that contains want, or no error if want is empty.
func checkError(t *testing.T, err error, want string) {
	t.Helper()
	if (err == nil) != (want == "") || (err != nil && !strings.Contains(err.Error(), want)) {
		t.Errorf("got error %v, want %q", err, want)
	}
}
