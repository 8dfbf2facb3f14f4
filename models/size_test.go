package models

import "testing"

func TestByteLimitsAreReadAsPeopleWriteThem(t *testing.T) {
	for text, want := range map[string]ByteLimit{
		"0": 0, "1,234,567": 1_234_567, "12 Bytes": 12, " 2gib ": 2 << 30, "1.5 GiB": 3 << 29, "500MB": 500e6,
		"2000 GiB": 2000 << 30, "None": UnlimitedBytes,
	} {
		if got, err := ParseByteLimit(text); got != want {
			t.Errorf("%q is %d, want %d (%v)", text, got, want, err)
		}
		if again, err := ParseByteLimit(want.String()); again != want {
			t.Errorf("%d is written as %q, which is read as %d (%v)", want, want, again, err)
		}
	}
	for _, text := range []string{"", "big", "-1", "-1GiB", "1,5 GB", "1.000", "9 EiB"} {
		if got, err := ParseByteLimit(text); err == nil {
			t.Errorf("%q was read as %d", text, got)
		}
	}
}
