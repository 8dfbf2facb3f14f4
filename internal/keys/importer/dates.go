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

// dateParser parses the dates and times of one file. A time without a zone is in UTC.
type dateParser struct {
	order string
	// dayFirst and monthFirst are set by a date that can be read in only that order.
	// ambiguous is set by a date that can be read in both orders.
	dayFirst, monthFirst, ambiguous bool
}

// inferredOrder returns the order that the dates so far have shown, or "" if they show none or both.
func (d *dateParser) inferredOrder() string {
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
	// serialDate is a spreadsheet's count of days.
	serialDate = regexp.MustCompile(`^(\d{1,7}|\d{5}[.,]\d+)$`)
	// clockPart matches the time of day at the end of a date.
	clockPart = regexp.MustCompile(`(?i),?(?:\s+at\s+|T|\s+)` +
		`(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?` + // hour, minute, second and fraction
		`\s*([AP]M)?\s*(?:Z|UTC|GMT)?` +
		`\s*(?:([+-]\d\d):?(\d\d)?)?(?: UTC)?$`) // hours and minutes of the zone's offset
	yearFirst = regexp.MustCompile(`^(\d{4})[-/.]?(\d\d?)[-/.]?(\d\d?)$`)
	yearLast  = regexp.MustCompile(`^(\d\d?)([-/.])(\d\d?)[-/.](\d{4}|\d\d)$`)
	weekday   = regexp.MustCompile(`(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+`)
	ordinal   = regexp.MustCompile(`(\d)(st|nd|rd|th)\b`)
)

func (d *dateParser) parse(text string) (at time.Time, isDate bool, err error) {
	if unixTime.MatchString(text) {
		number, _ := strconv.ParseFloat(text, 64)
		if number < 1e11 { // A number this small is in seconds, not milliseconds.
			number *= 1000
		}
		return time.UnixMilli(int64(number)).UTC(), false, nil
	}
	if scientific.MatchString(text) || serialDate.MatchString(text) {
		return at, false, errors.New("is a number that a spreadsheet has made of it; export the file again")
	}
	clock := clockPart.FindStringSubmatch(text)
	day := text
	if clock != nil {
		day = strings.TrimSuffix(text, clock[0])
	}
	at, err = d.parseDay(day)
	if err != nil {
		return at, true, err
	}
	if clock == nil {
		return at, true, nil
	}
	sinceMidnight, ok := readClock(clock)
	at = at.Add(sinceMidnight)
	if !ok || at.Year() < 1 || at.Year() > 9999 {
		return at, false, errNotATime
	}
	return at, false, nil
}

// readClock converts a match of clockPart to the time since midnight in UTC.
func readClock(parts []string) (sinceMidnightUTC time.Duration, ok bool) {
	hour := number(parts[1])
	minute := number(parts[2])
	second := number(parts[3])
	millisecond := number((parts[4] + "000")[:3])
	amOrPM := strings.ToUpper(parts[5])
	ok = hour < 24 && minute < 60 && second < 60 && (amOrPM == "" || hour <= 12)
	switch amOrPM {
	case "AM":
		hour %= 12
	case "PM":
		hour = hour%12 + 12
	}
	offsetMinutes := number(parts[7])
	if strings.HasPrefix(parts[6], "-") {
		offsetMinutes = -offsetMinutes
	}
	offsetMinutes += number(parts[6]) * 60
	seconds := (hour*60+minute-offsetMinutes)*60 + second
	return time.Duration(seconds)*time.Second + time.Duration(millisecond)*time.Millisecond, ok
}

func number(digits string) int {
	value, _ := strconv.Atoi(digits) // A missing part counts as 0.
	return value
}

func (d *dateParser) parseDay(text string) (time.Time, error) {
	if parts := yearFirst.FindStringSubmatch(text); parts != nil && len(text) >= 8 {
		return dayOf(number(parts[1]), number(parts[2]), number(parts[3]))
	}
	if parts := yearLast.FindStringSubmatch(text); parts != nil {
		return d.parseYearLast(number(parts[1]), number(parts[3]), parts[4], parts[2])
	}
	text = weekday.ReplaceAllString(text, "")
	text = ordinal.ReplaceAllString(text, "$1")
	isSeparator := func(c rune) bool { return strings.ContainsRune(" ,.-/", c) }
	words := strings.Join(strings.FieldsFunc(text, isSeparator), " ")
	for _, layout := range []string{"2 Jan 2006", "2 January 2006", "Jan 2 2006", "January 2 2006", "2 Jan 06"} {
		if at, err := time.Parse(layout, words); err == nil {
			return at, nil
		}
	}
	return time.Time{}, errNotATime
}

func (d *dateParser) parseYearLast(first, second int, yearText, separator string) (time.Time, error) {
	year := number(yearText)
	if len(yearText) == 2 {
		year += 2000
	}
	d.dayFirst = d.dayFirst || first > 12
	d.monthFirst = d.monthFirst || second > 12
	isDottedDayFirst := separator == "." && second <= 12 // Dates with dots are written with the day first.
	switch {
	case d.order == "mdy":
		return dayOf(year, first, second)
	case d.order == "dmy" || first > 12 || first == second || isDottedDayFirst:
		return dayOf(year, second, first)
	case second > 12:
		return dayOf(year, first, second)
	default:
		d.ambiguous = true
		return time.Time{}, fmt.Errorf("could be in %s or in %s; give --date-order dmy or mdy",
			time.Month(second), time.Month(first))
	}
}

func dayOf(year, month, day int) (time.Time, error) {
	at, _, ok := models.ParseTime(fmt.Sprintf("%04d-%02d-%02d", year, month, day), time.UTC)
	if !ok {
		return at, errors.New("is not a day of the calendar")
	}
	return at, nil
}
