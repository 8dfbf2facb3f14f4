package models

import "testing"

func TestParseCount(t *testing.T) {
	const refused = -1
	for text, want := range map[string]int64{
		"10000": 10000, " 10,000 ": 10000, "10 000": 10000, "+7": 7, "2.0": 2, "1,000.0": 1000,
		"1.000": refused, "2.5": refused, "1,00": refused, "-1": refused, ".0": refused, "": refused,
		"9007199254740993": refused,
	} {
		if got, ok := ParseCount(text); ok != (want != refused) || (ok && got != want) {
			t.Errorf("%q: got %d, %v, want %d", text, got, ok, want)
		}
	}
}
