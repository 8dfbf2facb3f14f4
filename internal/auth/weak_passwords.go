package auth

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	// Only zxcvbn's word lists are used. Its scorer takes seconds on a long password, and slows every start.
	"github.com/trustelem/zxcvbn/frequency"
	"golang.org/x/text/unicode/norm"

	"keyward/models"
)

// maxSuffixLength is how many digits and marks people add to a common password, as in "summer2030".
const maxSuffixLength = 4

var (
	lookAlikeLetters = strings.NewReplacer(
		"@", "a", "4", "a", "3", "e", "1", "i", "!", "i", "0", "o", "$", "s", "5", "s",
	)
	sequences = []string{"01234567890123456789", "abcdefghijklmnopqrstuvwxyz", "qwertyuiopasdfghjklzxcvbnm"}
)

// PasswordWeakness returns why a password is among the first that an attacker would try, or "" if it is not.
func PasswordWeakness(password, email string) string {
	password = strings.ToLower(models.Trim(norm.NFKC.String(password)))
	email = models.NormalizeEmail(norm.NFKC.String(email))
	mailbox, _, _ := strings.Cut(email, "@")
	switch {
	case email != "" && (password == email || password == mailbox):
		return "This password is the e-mail address or its first part, so it is easy to guess."
	case isCommon(password):
		return "This password is very common, so it is easy to guess."
	default:
		return ""
	}
}

// refuseWeakPassword is for the passwords that users choose on a page. Commands only warn.
// It leaves a password of the wrong length to FieldErrors.Password, so that the field gets one message.
func refuseWeakPassword(problems models.FieldErrors, field, password, email string) {
	length := utf8.RuneCountInString(password)
	if length < models.MinPasswordLength || length > models.MaxPasswordLength {
		return
	}
	if reason := PasswordWeakness(password, email); reason != "" {
		problems.Add(field, "%s Choose another, such as a few unrelated words.", reason)
	}
}

func isCommon(password string) bool {
	if password == "" {
		return true
	}
	// A text that repeats, such as "abcabcabc", is as weak as the part that it repeats.
	repeated := password[:1+strings.Index((password + password)[1:], password)]
	if len([]rune(repeated)) <= maxSuffixLength || isSequence(repeated) || isListed(repeated) {
		return true
	}
	stem := []rune(password)
	for range maxSuffixLength {
		if len(stem) == 0 || unicode.IsLetter(stem[len(stem)-1]) {
			break
		}
		stem = stem[:len(stem)-1]
		if isListed(string(stem)) {
			return true
		}
	}
	return false
}

// isListed searches all of zxcvbn's lists,
// because a common password that is also a word or a name is in only one list.
func isListed(word string) bool {
	plain := lookAlikeLetters.Replace(word)
	for _, list := range frequency.FrequencyLists {
		if slices.Contains(list, word) || slices.Contains(list, plain) {
			return true
		}
	}
	return false
}

func isSequence(text string) bool {
	backwards := []rune(text)
	slices.Reverse(backwards)
	return slices.ContainsFunc(sequences, func(sequence string) bool {
		return strings.Contains(sequence, text) || strings.Contains(sequence, string(backwards))
	})
}
