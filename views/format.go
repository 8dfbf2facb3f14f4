package views

import (
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"keyward/models"
)

const readableTime = "Jan 2, 2006, 15:04:05 UTC"

// ParseShownTime reads a time or a date as the pages show it, and returns it in ISO 8601. Any other text stays.
func ParseShownTime(text string) string {
	for shown, iso := range map[string]string{
		readableTime:       time.RFC3339,
		models.SpelledTime: time.RFC3339,
		"Jan 2, 2006":      time.DateOnly,
	} {
		if at, err := time.Parse(shown, models.Trim(text)); err == nil {
			return at.Format(iso)
		}
	}
	return text
}

// span formats a duration in its largest unit, such as "3 hours".
func span(duration time.Duration) string {
	round := func(unit time.Duration) int64 { return int64(math.Round(float64(duration) / float64(unit))) }
	switch {
	case duration >= 2*models.Day-time.Hour/2:
		return models.Plural(round(models.Day), "day")
	case duration >= time.Hour-time.Minute/2:
		return models.Plural(round(time.Hour), "hour")
	case duration >= time.Minute:
		return models.Plural(round(time.Minute), "minute")
	default:
		return models.Plural(round(time.Second), "second")
	}
}

func relative(moment, now time.Time) string {
	switch ago := now.Sub(moment); {
	case ago < -time.Second:
		return "in " + span(moment.Sub(now))
	case ago < time.Minute:
		return "just now"
	default:
		return span(ago) + " ago"
	}
}

// masked returns the first and last characters of a key's current secret. Only these are stored.
func masked(key *models.Key) string { return key.Prefix + "…" + key.Last4 }

// latency formats a duration with about three significant digits.
func latency(took time.Duration) string {
	switch milliseconds := float64(took) / float64(time.Millisecond); {
	case milliseconds >= 1000:
		return strconv.FormatFloat(math.Round(milliseconds/10)/100, 'f', -1, 64) + " s"
	case milliseconds >= 10:
		return strconv.FormatFloat(math.Round(milliseconds), 'f', -1, 64) + " ms"
	default:
		return strconv.FormatFloat(math.Round(100*milliseconds)/100, 'f', -1, 64) + " ms"
	}
}

func percent(share float64) string {
	if share > 0 && share < 0.001 {
		return "<0.1%"
	}
	return strconv.FormatFloat(math.Round(1000*share)/10, 'f', -1, 64) + "%"
}

func capitalized(text string) string {
	_, size := utf8.DecodeRuneInString(text)
	return strings.ToUpper(text[:size]) + text[size:]
}
