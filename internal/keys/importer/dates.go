package importer

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"keyward/models"
)

// dates reads one file's times. Those without a zone are in UTC.
type dates struct {
	order string
	// What the file's dates have shown so far.
	dayFirst, monthFirst, ambiguous bool
}

func (d *dates) shownOrder() string {
	switch {
	case d.dayFirst && !d.monthFirst:
		return "dmy"
	case d.monthFirst && !d.dayFirst:
		return "mdy"
	default:
		return ""
	}
}

var (
	errNotATime = errors.New("is not one such as 2030-01-31 or 2030-01-31T12:00:00Z")

	unixTime = regexp.MustCompile(`^(\d{9,10}|\d{12,13})(\.\d+)?$`)
	// The clock may have a fraction, AM or PM, and a zone.
	clockPart = regexp.MustCompile(`(?i),?(?:\s+at\s+|T|\s+)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*([AP]M)?\s*(?:Z|UTC|GMT)?\s*(?:([+-]\d\d):?(\d\d)?)?(?: UTC)?$`)
	yearFirst = regexp.MustCompile(`^(\d{4})[-/.]?(\d\d?)[-/.]?(\d\d?)$`)
	yearLast  = regexp.MustCompile(`^(\d\d?)([-/.])(\d\d?)[-/.](\d{4}|\d\d)$`)
	weekday   = regexp.MustCompile(`(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+`)
	ordinal   = regexp.MustCompile(`(\d)(st|nd|rd|th)\b`)
)

func (d *dates) parse(text string) (at time.Time, isDate bool, err error) {
	if unixTime.MatchString(text) {
		number, _ := strconv.ParseFloat(text, 64)
		if number < 1e11 {
			number *= 1000
		}
		return time.UnixMilli(int64(number)).UTC(), false, nil
	}
	if scientific.MatchString(text) || (len(text) < 8 && strings.Trim(text, "0123456789") == "") {
		return at, false, errors.New("is a number that a spreadsheet has made of it; export the file again")
	}
	clock, day := clockPart.FindStringSubmatch(text), text
	if clock != nil {
		day = strings.TrimSuffix(text, clock[0])
	}
	if at, err = d.parseDay(day); err != nil || clock == nil {
		return at, true, err
	}
	sinceMidnight, ok := readClock(clock)
	if at = at.Add(sinceMidnight); !ok || at.Year() < 1 || at.Year() > 9999 {
		return at, false, errNotATime
	}
	return at, false, nil
}

func readClock(parts []string) (sinceMidnightUTC time.Duration, ok bool) {
	hour, minute, second, half := number(parts[1]), number(parts[2]), number(parts[3]), strings.ToUpper(parts[5])
	ok = hour < 24 && minute < 60 && second < 60 && (half == "" || hour <= 12)
	if half != "" {
		hour = hour%12 + map[string]int{"PM": 12}[half]
	}
	offset := number(parts[6])*60 + number(parts[7])
	if strings.HasPrefix(parts[6], "-") {
		offset -= 2 * number(parts[7])
	}
	return time.Duration((hour*60+minute-offset)*60+second)*time.Second + time.Duration(number((parts[4] + "000")[:3]))*time.Millisecond, ok
}

func number(digits string) int {
	value, _ := strconv.Atoi(digits) // what is left out is 0
	return value
}

func (d *dates) parseDay(text string) (time.Time, error) {
	if parts := yearFirst.FindStringSubmatch(text); parts != nil && len(text) >= 8 {
		return dayOf(number(parts[1]), number(parts[2]), number(parts[3]))
	}
	if parts := yearLast.FindStringSubmatch(text); parts != nil {
		return d.parseYearLast(number(parts[1]), number(parts[3]), parts[4], parts[2])
	}
	words := strings.Join(strings.FieldsFunc(ordinal.ReplaceAllString(weekday.ReplaceAllString(text, ""), "$1"), func(c rune) bool { return strings.ContainsRune(" ,.-/", c) }), " ")
	for _, layout := range []string{"2 Jan 2006", "2 January 2006", "Jan 2 2006", "January 2 2006", "2 Jan 06"} {
		if at, err := time.Parse(layout, words); err == nil {
			return at, nil
		}
	}
	return time.Time{}, errNotATime
}

func (d *dates) parseYearLast(first, second int, yearText, separator string) (time.Time, error) {
	year := number(yearText)
	if len(yearText) == 2 {
		year += 2000
	}
	d.dayFirst, d.monthFirst = d.dayFirst || first > 12, d.monthFirst || second > 12
	switch {
	case d.order == "mdy":
		return dayOf(year, first, second)
	case d.order == "dmy" || first > 12 || first == second || (separator == "." && second <= 12): // nobody writes the month first with dots
		return dayOf(year, second, first)
	case second > 12:
		return dayOf(year, first, second)
	default:
		d.ambiguous = true
		return time.Time{}, fmt.Errorf("could be in %s or in %s; give --date-order dmy or mdy", time.Month(second), time.Month(first))
	}
}

func dayOf(year, month, day int) (time.Time, error) {
	at, _, ok := models.ParseTime(fmt.Sprintf("%04d-%02d-%02d", year, month, day), time.UTC)
	if !ok {
		return at, errors.New("is not a day of the calendar")
	}
	return at, nil
}
