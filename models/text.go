package models

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// MaxNameLength is the most characters that any name may have.
const MaxNameLength = 100

// Trim removes the white space and invisible characters that often surround pasted text.
func Trim(text string) string {
	return strings.TrimFunc(text, func(r rune) bool {
		return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff'
	})
}

// Fold returns text in the form in which searches compare it. Folding is done in Go
// because SQLite changes the case of ASCII letters only.
func Fold(text string) string {
	return cases.Fold().String(norm.NFKC.String(text))
}

// FoldWords is Fold for text that a person types to match a name. Its spacing does not count either.
func FoldWords(text string) string { return strings.Join(strings.Fields(Fold(Trim(text))), " ") }

// Storable reports whether both databases can hold text. PostgreSQL refuses
// NUL and broken UTF-8.
func Storable(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsRune(text, 0)
}

// Line checks a required, single line of text and returns it with normalized spaces and Unicode.
func (f FieldErrors) Line(field, text string, maxLength int) string {
	text = norm.NFC.String(strings.Join(strings.Fields(Trim(text)), " "))
	label := strings.ReplaceAll(field, "_", " ")
	switch {
	case !strings.ContainsFunc(text, isVisible):
		f.Add(field, "The %s is required.", label)
	case utf8.RuneCountInString(text) > maxLength:
		f.Add(field, "The %s can have at most %d characters.", label, maxLength)
	case !utf8.ValidString(text) || strings.ContainsFunc(text, isControl):
		f.Add(field, "The %s cannot contain control characters.", label)
	case HoldsSecret(text):
		f.Add(field, "The %s seems to contain a secret key, which must not be stored. Remove it.", label)
	}
	return text
}

// isVisible is false for a space and for format characters, such as a zero-width joiner.
func isVisible(r rune) bool { return r != ' ' && !unicode.Is(unicode.Cf, r) }

// isControl is also true for the marks that change the direction of text. With those marks,
// a name could make an audit entry appear to say something else.
func isControl(r rune) bool {
	return unicode.IsControl(r) || ('\u202a' <= r && r <= '\u202e') || ('\u2066' <= r && r <= '\u2069')
}

// Shorten makes any text storable and at most maxLength characters long.
func Shorten(text string, maxLength int) string {
	text = MaskSecrets(strings.ReplaceAll(strings.ToValidUTF8(text, "\ufffd"), "\x00", ""))
	if utf8.RuneCountInString(text) <= maxLength {
		return text
	}
	return string([]rune(text)[:maxLength-1]) + "…"
}

// Quote shortens a user's input and puts it in quotes, for use in an error message.
func Quote(text string) string { return `"` + Shorten(text, 60) + `"` }
