package mail

import (
	"context"
	"errors"
	"strings"
	"time"

	"keyward/internal/platform/database"
	"keyward/models"
)

// Allowance is how many messages of one kind may be sent in a UTC day.
// The counts are in the database, so they are exact on any number of nodes and outlive a restart.
type Allowance struct {
	name   string
	perDay int
}

// Daily returns an allowance. The parts name the counter, such as a kind of mail and its recipient.
func Daily(perDay int, parts ...string) Allowance {
	return Allowance{name: strings.Join(parts, "\n"), perDay: perDay}
}

// Mailbox returns the address without its "+tag", since most mail servers deliver all tags to one mailbox.
func Mailbox(address string) string {
	plus := strings.Index(address, "+")
	at := strings.LastIndex(address, "@")
	if plus < 0 || plus > at {
		return address
	}
	return address[:plus] + address[at:]
}

func dayOf(now time.Time) int64 { return now.Unix() / int64(models.Day/time.Second) }

// UntilTomorrow returns how long it is until all allowances start again.
func UntilTomorrow(now time.Time) time.Duration {
	return now.Truncate(models.Day).Add(models.Day).Sub(now)
}

var errUsedUp = errors.New("the allowance is used up")

// Take counts one message in every allowance. If any allowance is used up, it counts nothing.
// It also returns how many more messages the allowances permit today.
//
// Each count stays locked until the transaction ends. To avoid deadlocks, list the narrowest allowance first.
func Take(tx *database.Tx, now time.Time, allowances ...Allowance) (taken bool, left int, err error) {
	err = tx.Savepoint(func() error {
		for i, allowance := range allowances {
			var sent int
			err := tx.Raw(`INSERT INTO mail_counts (day, allowance, sent) VALUES (?, ?, 1)
				ON CONFLICT (day, allowance) DO UPDATE SET sent = mail_counts.sent + 1 RETURNING sent`,
				dayOf(now), allowance.name).Scan(&sent).Error
			if err != nil {
				return err
			}
			if sent > allowance.perDay {
				return errUsedUp
			}
			if i == 0 || allowance.perDay-sent < left {
				left = allowance.perDay - sent
			}
		}
		return nil
	})
	if errors.Is(err, errUsedUp) {
		return false, 0, nil
	}
	return err == nil, left, err
}

// GiveBack undoes a Take whose message could not be sent. takenAt is the time that was passed to Take.
func GiveBack(tx *database.Tx, takenAt time.Time, allowances ...Allowance) error {
	for _, allowance := range allowances {
		const statement = "UPDATE mail_counts SET sent = sent - 1 WHERE day = ? AND allowance = ?"
		err := tx.Exec(statement, dayOf(takenAt), allowance.name).Error
		if err != nil {
			return err
		}
	}
	return nil
}

// PruneCounts deletes the counts of past days.
func PruneCounts(ctx context.Context, db *database.DB, now time.Time) error {
	return db.DeleteInBatches(ctx, "mail_counts", "day, allowance", "day < ?", dayOf(now))
}
