package auth

import (
	"strings"
	"testing"
)

func TestPasswordWeakness(t *testing.T) {
	const email = "Ada.Lovelace@example.com"
	for reason, passwords := range map[string][]string{
		"very common": {
			"password", " PASSWORD ", "ｐａｓｓｗｏｒｄ", "P@ssw0rd", "Password1!", "Summer2030", "12345678", "87654321",
			"abcdefgh", "00000000", "xq7xq7xq7", "passwordpassword", "administrator", "qwertyuiop", "        ",
		},
		"e-mail address": {"ada.lovelace@example.com", "ADA.LOVELACE@EXAMPLE.COM ", "ada.lovelace"},
	} {
		for _, password := range passwords {
			if got := PasswordWeakness(password, email); !strings.Contains(got, reason) {
				t.Errorf("%q: got %q, want %q", password, got, reason)
			}
		}
	}
	strong := []string{"correct horse battery staple", "my password is long", "t7#kQz2w", "日本語の長い合言葉です"}
	for _, password := range strong {
		if got := PasswordWeakness(password, email); got != "" {
			t.Errorf("%q: got %q", password, got)
		}
	}
}

func BenchmarkWeaknessOfTheLongestPassword(b *testing.B) {
	password := strings.Repeat("4@8({[<3691!|70$5+%2", 13)[:256]
	for b.Loop() {
		PasswordWeakness(password, "ada@example.com")
	}
}
