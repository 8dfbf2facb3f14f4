package models

import (
	"iter"
	"slices"
	"time"
)

// Order books one of the agency's slots for a listing, until the listing is cancelled.
type Order struct {
	ID            string
	AccountID     string
	Environment   Environment
	ListingNumber int64
	Service       string
	StartsAt      time.Time
	CancelledAt   *time.Time
	CreatedAt     time.Time
}

// OrderServices lists what can be ordered.
var OrderServices = []string{"photos", "video", "tour", "floor_plan"}

// SlotLength is how long an order takes.
const SlotLength = 2 * time.Hour

var slotHours = []int{9, 11, 13, 15}

// SlotsWithin yields the start of every slot that lies wholly between from and to.
// Slots are on weekdays, in the local time of zone.
func SlotsWithin(from, to time.Time, zone *time.Location) iter.Seq[time.Time] {
	return func(yield func(time.Time) bool) {
		for year, month, day := from.In(zone).Date(); ; day++ {
			for _, hour := range slotHours {
				start := time.Date(year, month, day, hour, 0, 0, 0, zone)
				if start.Add(SlotLength).After(to) {
					return
				}
				weekend := start.Weekday() == time.Saturday || start.Weekday() == time.Sunday
				if !weekend && !start.Before(from) && !yield(start.UTC()) {
					return
				}
			}
		}
	}
}

// IsSlot reports whether a slot starts at that time.
func IsSlot(start time.Time, zone *time.Location) bool {
	return len(slices.Collect(SlotsWithin(start, start.Add(SlotLength), zone))) == 1
}
