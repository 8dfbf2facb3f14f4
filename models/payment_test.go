package models

import "testing"

func TestParseMoney(t *testing.T) {
	const refused = -1
	for text, want := range map[string]Money{
		"25": 2500, " 25.5 ": 2550, "25,50": 2550, "0.10": 10, "1,250": 125000, "1,250.05": 125005, "1 250,05": 125005,
		"": refused, "1.250": refused, "1.250,05": refused, "-5": refused, "$5": refused, "1e3": refused, "5.": refused, "9999999999999": refused,
	} {
		if got, ok := ParseMoney(text); ok != (want != refused) || (ok && got != want) {
			t.Errorf("%q: got %d, %v, want %d", text, got, ok, want)
		}
	}
}
