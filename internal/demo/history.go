package demo

import (
	"context"
	"errors"
	"math"
	"sync/atomic"
	"time"

	"keyward/internal/keys"
	"keyward/models"
)

const (
	historyLength = 30 * models.Day
	// historyTime is how long sending the history may take. A slow machine sends fewer requests for each hour.
	historyTime     = 5 * time.Second
	requestsPerHour = 7

	revokedAgo = 10 * models.Day
	rotatedAgo = 2 * models.Day
)

// Clock runs behind the real time until the history is sent.
type Clock struct{ behind atomic.Int64 }

// NewClock returns a clock that is set back to the start of the history.
func NewClock() *Clock {
	c := &Clock{}
	c.behind.Store(int64(historyLength))
	return c
}

// Now is a models.Clock.
func (c *Clock) Now() time.Time { return time.Now().Add(-time.Duration(c.behind.Load())) }

// SendHistory sends 30 days of requests, and moves the clock forward to the real time. The server must be running.
func (d *Demo) SendHistory(ctx context.Context) error {
	began := time.Now()
	for range 20 {
		d.createListing(ctx)
	}
	for _, c := range d.customers {
		d.call(ctx, c.secret, "POST /listings", `{"address": "1 Mill Lane, Testville"}`)
	}
	for ago := historyLength; ago > 0 && ctx.Err() == nil; {
		d.clock.behind.Store(int64(ago))
		if err := d.changeKeys(ctx, ago); err != nil {
			return err
		}
		progress := 1 - ago.Seconds()/historyLength.Seconds()
		requests := requestsAt(d.clock.Now(), progress)
		if time.Since(began).Seconds() > historyTime.Seconds()*(0.1+0.9*progress) {
			requests = randomBelow(2)
		}
		step := time.Hour
		if ago <= time.Hour { // The last hour's chart has a bar for each minute.
			step, requests = 2*time.Minute, 1
		}
		for range requests {
			d.sendRandomRequest(ctx)
		}
		ago -= step
	}
	d.clock.behind.Store(0)
	// Each key is used in the present too, whatever the random choices were.
	secrets := []models.Secret{d.backend, d.mobile, d.oldMobile, d.partner, d.website, d.sandbox, d.retired}
	for _, secret := range secrets {
		d.call(ctx, secret, "GET /listings", "")
	}
	// The pages must be complete as soon as the demo says that it is ready.
	return errors.Join(
		d.tightenQuota(ctx),
		d.app.AccessLog.Flush(ctx),
		d.app.Rollups.Update(ctx),
		d.app.Rollups.UpdateService(ctx),
	)
}

// requestsAt returns the requests of one hour. Traffic grows over the month, and falls at night and at weekends.
func requestsAt(at time.Time, progress float64) int {
	at = at.UTC()
	requests := requestsPerHour * (0.6 + 0.8*progress) * (1 - 0.6*math.Cos(2*math.Pi*float64(at.Hour()-2)/24))
	if at.Weekday() == time.Saturday || at.Weekday() == time.Sunday {
		requests *= 0.6
	}
	return int(requests) + randomBelow(3)
}

// changeKeys makes the changes that are due so long before the present.
func (d *Demo) changeKeys(ctx context.Context, ago time.Duration) (err error) {
	switch ago {
	case revokedAgo:
		_, err = d.app.Keys.Revoke(ctx, d.owner, d.retiredID)
	case rotatedAgo:
		var rotated keys.Minted
		rotation := keys.Rotation{GraceSeconds: int64((7 * models.Day).Seconds())}
		rotated, err = d.app.Keys.Rotate(ctx, d.owner, d.mobileID, rotation)
		d.mobile = rotated.Secret
	}
	return err
}
