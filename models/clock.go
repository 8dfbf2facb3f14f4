package models

import (
	"regexp"
	"strings"
	"time"
)

// Day is 24 hours, as every day is in UTC.
const Day = 24 * time.Hour

// SpelledTime is how a sentence names a time.
const SpelledTime = "Jan 2, 2006 at 15:04 UTC"

// Clock tells the time. It is time.Now, except in tests.
type Clock func() time.Time

// Now returns the time as it is stored and shown: in UTC, to the millisecond.
// Both databases keep that exactly, which audit hashes depend on.
func (c Clock) Now() time.Time {
	return c().UTC().Truncate(time.Millisecond)
}

var (
	timeLayouts = []string{time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05", "2006-01-02T15:04"}
	// A blank for the T, or for an offset's plus sign, which is what a query makes of one that is not escaped.
	blankForT    = regexp.MustCompile(`^(\d{4}-\d\d-\d\d) `)
	blankForPlus = regexp.MustCompile(` (\d\d:?\d\d)$`)
)

// ParseTime reads an ISO 8601 time or date. A date, which is its midnight, and a time with no offset are in zone.
func ParseTime(text string, zone *time.Location) (t time.Time, isDate, ok bool) {
	text = strings.ToUpper(Trim(text))
	text = blankForPlus.ReplaceAllString(blankForT.ReplaceAllString(text, "${1}T"), "+$1")
	t, err := time.ParseInLocation(time.DateOnly, text, zone)
	isDate = err == nil
	for i := 0; err != nil && i < len(timeLayouts); i++ {
		t, err = time.ParseInLocation(timeLayouts[i], text, zone)
	}
	t = t.UTC().Truncate(time.Millisecond)
	// An offset can push a time out of the years that JSON can carry.
	return t, isDate, err == nil && t.Year() >= 1 && t.Year() <= 9999
}

// Period is the time from From up to, but not including, To. A zero end is open.
type Period struct{ From, To time.Time }

// Period checks the fields "from" and "to", either of which may be empty. A date as "to" includes that day.
func (f FieldErrors) Period(from, to string, zone *time.Location) (period Period) {
	read := func(field, text string) (time.Time, bool) {
		t, isDate, ok := ParseTime(text, zone)
		if !ok && Trim(text) != "" {
			f.Add(field, "%s is not a date such as 2030-01-31, or a time such as 2030-01-31T12:00:00Z.", Quote(text))
		}
		if !ok {
			return time.Time{}, false
		}
		return t, isDate
	}
	var wholeDay bool
	period.From, _ = read("from", from)
	if period.To, wholeDay = read("to", to); wholeDay {
		period.To = period.To.In(zone).AddDate(0, 0, 1).UTC()
	}
	if !period.To.IsZero() && (period.To.Before(period.From) || (wholeDay && period.To.Equal(period.From))) {
		f.Add("to", "The end cannot be before the start.")
	}
	return period
}
