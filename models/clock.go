package models

import "time"

// Day is 24 hours, as every day is in UTC.
const Day = 24 * time.Hour

// Clock tells the time. It is time.Now, except in tests.
type Clock func() time.Time

// Now returns the time as it is stored and shown: in UTC, to the millisecond.
// Both databases keep that exactly, which audit hashes depend on.
func (c Clock) Now() time.Time {
	return c().UTC().Truncate(time.Millisecond)
}

// ParseTime reads an RFC 3339 time or a date. A date is midnight in zone.
func ParseTime(text string, zone *time.Location) (t time.Time, isDate, ok bool) {
	if t, err := time.ParseInLocation(time.DateOnly, text, zone); err == nil {
		return t, true, true
	}
	t, err := time.Parse(time.RFC3339, text)
	t = t.UTC().Truncate(time.Millisecond)
	// An offset can push a time out of the years that JSON can carry.
	return t, false, err == nil && t.Year() >= 0 && t.Year() <= 9999
}
