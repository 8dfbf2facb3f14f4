package listings

import (
	"context"
	"fmt"
	"slices"
	"time"

	"gorm.io/gorm"

	"keyward/internal/platform/database"
	"keyward/internal/storage"
	"keyward/models"
)

const (
	maxOrders           = 100
	defaultAvailability = 14 * models.Day
	maxAvailability     = 366 * models.Day
)

// NewOrder is a request for a slot.
type NewOrder struct {
	Service  string `json:"service"`
	StartsAt string `json:"starts_at"`
}

func (s *Service) checkOrders(
	problems models.FieldErrors, wanted []NewOrder, zone *time.Location,
) (orders []models.Order) {
	if len(wanted) > maxOrders {
		problems.Add("orders", "A listing can have at most %d orders.", maxOrders)
		return nil
	}
	for i, order := range wanted {
		field := fmt.Sprintf("orders.%d.", i)
		start, isDate, ok := models.ParseTime(order.StartsAt, zone)
		switch {
		case !ok || isDate:
			problems.Add(field+"starts_at", "The %sstarts_at must be a time such as 2030-01-31T09:00:00Z.", field)
		case !models.IsSlot(start, zone):
			problems.Add(field+"starts_at",
				"The %sstarts_at must be 09:00, 11:00, 13:00 or 15:00 on a weekday, in the time zone %s.", field, zone)
		case !start.After(s.Clock.Now()):
			problems.Add(field+"starts_at", "The %sstarts_at must be in the future.", field)
		}
		service := models.Choose(problems, field+"service", order.Service, models.OrderServices...)
		orders = append(orders, models.Order{Service: service, StartsAt: start})
	}
	return orders
}

// book stores an order if its slot is free. tx must hold the account's lock, so that a slot is not booked twice.
func book(tx *database.Tx, pool models.Pool, listing *models.Listing, order models.Order) error {
	slot := models.Period{From: order.StartsAt, To: order.StartsAt.Add(models.SlotLength)}
	taken, err := bookedAround(tx.DB, pool, slot)
	if err != nil {
		return err
	}
	if len(taken) > 0 {
		return models.Errorf(models.Conflict,
			"The slot at %s is taken, by another listing or an earlier order of this request. "+
				"GET /scheduling/availability lists the free ones.",
			order.StartsAt.Format(time.RFC3339))
	}
	order.ID = models.NewID("ord")
	order.AccountID = pool.AccountID
	order.Environment = pool.Environment
	order.ListingNumber = listing.Number
	order.CreatedAt = listing.CreatedAt
	if err := tx.Create(&order).Error; err != nil {
		return err
	}
	return storage.Orders.Add(tx, pool, "listing_number = ? AND id = ?", listing.Number, order.ID)
}

// bookedAround returns the start times of the orders that overlap a period.
// An order that was made before the account changed its time zone may overlap two of the current slots.
func bookedAround(query *gorm.DB, pool models.Pool, period models.Period) ([]time.Time, error) {
	var orders []models.Order
	earliest := period.From.Add(-models.SlotLength)
	err := database.InPool(query, pool).Select("starts_at").
		Find(&orders, "cancelled_at IS NULL AND starts_at > ? AND starts_at < ?", earliest, period.To).Error
	starts := make([]time.Time, len(orders))
	for i, order := range orders {
		starts[i] = order.StartsAt
	}
	return starts, err
}

// Orders returns a listing's orders, newest first.
func (s *Service) Orders(
	ctx context.Context, pool models.Pool, number int64, request models.PageRequest,
) (models.Page[models.Order], error) {
	if _, err := find(s.DB.Read(ctx), pool, number); err != nil {
		return models.Page[models.Order]{}, err
	}
	query := ofListing(s.DB.Read(ctx), pool, number)
	return database.NewestFirst(query, request, "id", func(o *models.Order) string { return o.ID })
}

// FreeSlots returns the starts of the slots that can still be ordered between two dates or times, soonest first.
func (s *Service) FreeSlots(
	ctx context.Context, pool models.Pool, timeZone, from, to string, request models.PageRequest,
) (page models.Page[time.Time], err error) {
	zone, err := time.LoadLocation(timeZone)
	if err != nil {
		return page, err
	}
	after, err := models.CursorPosition[int64](request)
	if err != nil {
		return page, err
	}
	problems := models.FieldErrors{}
	period := problems.Period(from, to, zone)
	if soonest := s.Clock.Now().Add(time.Millisecond); period.From.Before(soonest) {
		period.From = soonest
	}
	switch {
	case period.From.Add(defaultAvailability).Year() > 9999: // RFC 3339 times have four digits for the year.
		problems.Add("from", "The start is too far ahead.")
	case period.To.IsZero():
		period.To = period.From.Add(defaultAvailability)
	case period.To.Sub(period.From) > maxAvailability+time.Hour: // Daylight saving time can add an hour.
		problems.Add("to", "Ask for at most %d days at a time.", maxAvailability/models.Day)
	}
	if err := problems.Err(); err != nil {
		return page, err
	}

	booked, err := bookedAround(s.DB.Read(ctx), pool, period)
	var free []time.Time
	for start := range models.SlotsWithin(period.From, period.To, zone) {
		overlaps := func(other time.Time) bool { return start.Sub(other).Abs() < models.SlotLength }
		afterCursor := after == nil || start.Unix() > *after
		if afterCursor && len(free) <= request.Size() && !slices.ContainsFunc(booked, overlaps) {
			free = append(free, start)
		}
	}
	return models.PageOf(free, request, (*time.Time).Unix), err
}
