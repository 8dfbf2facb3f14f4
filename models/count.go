package models

import (
	"regexp"
	"strconv"
	"strings"
)

// A dot is accepted only in a final ".0", because 1.000 means one in some countries and a thousand in others.
var (
	countForm     = regexp.MustCompile(`^\+?(\d+|\d{1,3}([,_' \x{a0}\x{202f}]\d{3})+)$`)
	notADigit     = regexp.MustCompile(`\D`)
	leadingDigits = regexp.MustCompile(`^(-?\d+)(\d{3})`)
)

// ParseCount reads a whole number that is not negative, as people write one: 10000, 10,000 or 10 000.
func ParseCount(text string) (int64, bool) {
	text = strings.TrimSuffix(Trim(text), ".0")
	const exactJSONBits = 54 // Every JSON reader holds a signed integer of this size exactly.
	count, err := strconv.ParseInt(notADigit.ReplaceAllString(text, ""), 10, exactJSONBits)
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
