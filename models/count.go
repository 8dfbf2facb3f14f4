package models

import (
	"regexp"
	"strconv"
	"strings"
)

// A dot is taken only in 2.0: 1.000 is one to some and a thousand to others.
var (
	countForm     = regexp.MustCompile(`^\+?(\d+|\d{1,3}([,_' \x{a0}\x{202f}]\d{3})+)$`)
	notADigit     = regexp.MustCompile(`\D`)
	leadingDigits = regexp.MustCompile(`^(-?\d+)(\d{3})`)
)

// ParseCount reads a whole number that is not negative, as people write one: 10000, 10,000 or 10 000.
func ParseCount(text string) (int64, bool) {
	text = strings.TrimSuffix(Trim(text), ".0")
	count, err := strconv.ParseInt(notADigit.ReplaceAllString(text, ""), 10, 54) // what JSON's readers hold exactly
	return count, err == nil && countForm.MatchString(text)
}

// ParseAmount is ParseCount for a number that may be negative.
func ParseAmount(text string) (int64, bool) {
	digits, negative := strings.CutPrefix(strings.Replace(Trim(text), "−", "-", 1), "-")
	count, ok := ParseCount(digits)
	if negative {
		count = -count
	}
	return count, ok
}

// FormatCount writes a number with commas between its thousands.
func FormatCount(count int64) string {
	text := strconv.FormatInt(count, 10)
	for range (len(strings.TrimPrefix(text, "-")) - 1) / 3 {
		text = leadingDigits.ReplaceAllString(text, "$1,$2")
	}
	return text
}

// Plural writes a count with its noun, such as "1 credit" or "1,200 credits".
func Plural(count int64, noun string) string {
	if count != 1 {
		noun += "s"
	}
	return FormatCount(count) + " " + noun
}
