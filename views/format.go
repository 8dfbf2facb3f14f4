package views

import (
	"math"
	"time"

	"keyward/models"
)

const readableTime = "Jan 2, 2006, 15:04:05 UTC"

// span writes a length of time in its largest unit, such as "3 hours".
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

// masked shows what is kept of a key's current secret.
func masked(key *models.Key) string { return key.Prefix + "…" + key.Last4 }
