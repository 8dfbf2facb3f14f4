package models

import (
	"regexp"
	"strings"
	"time"
)

// Day is 24 hours, as every day is in UTC.
const Day = 24 * time.Hour

// SpelledTime is the layout of a time inside a sentence.
const SpelledTime = "Jan 2, 2006 at 15:04 UTC"

// Clock tells the time. It is time.Now, except in tests.
type Clock func() time.Time

// Now returns the time as it is stored and shown: in UTC, to the millisecond.
// Audit hashes depend on this precision, which both databases store exactly.
func (c Clock) Now() time.Time {
	return c().UTC().Truncate(time.Millisecond)
}

var (
	timeLayouts = []string{
		time.RFC3339,
		"2006-01-02T15:04Z07:00",
		"2006-01-02T15:04:05Z0700",
		"2006-01-02T15:04:05",
		"2006-01-02T15:04",
	}
	// People often write a space instead of the T.
	spaceForT = regexp.MustCompile(`^(\d{4}-\d\d-\d\d) `)
	// In a URL's query, an offset's plus sign becomes a space unless it is escaped.
	spaceForPlus = regexp.MustCompile(` (\d\d:?\d\d)$`)
)

// ParseTime reads an ISO 8601 time or date. A date means its midnight. A date, or a time without an
// offset, is read in zone.
func ParseTime(text string, zone *time.Location) (t time.Time, isDate, ok bool) {
	text = strings.ToUpper(Trim(text))
	text = spaceForT.ReplaceAllString(text, "${1}T")
	text = spaceForPlus.ReplaceAllString(text, "+$1")
	t, err := time.ParseInLocation(time.DateOnly, text, zone)
	isDate = err == nil
	for i := 0; err != nil && i < len(timeLayouts); i++ {
		t, err = time.ParseInLocation(timeLayouts[i], text, zone)
	}
	t = t.UTC().Truncate(time.Millisecond)
	// An offset can push a time outside the four-digit years that RFC 3339, and so JSON, allows.
	return t, isDate, err == nil && t.Year() >= 1 && t.Year() <= 9999
}

// Period is the time from From up to, but not including, To. A zero From or To means no bound.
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
		if t.IsZero() {
			t = t.Add(time.Second) // The zero time would mean that no time was given.
		}
		return t, isDate
	}
	period.From, _ = read("from", from)
	end, wholeDay := read("to", to)
	if wholeDay {
		end = end.In(zone).AddDate(0, 0, 1).UTC()
	}
	period.To = end
	endsBeforeStart := end.Before(period.From) || (wholeDay && end.Equal(period.From))
	if !end.IsZero() && endsBeforeStart {
		f.Add("to", "The end cannot be before the start.")
	}
	return period
}
