package certificates

import (
	"context"
	"time"

	"keyward/internal/platform/database"
)

const (
	// turnLength is how long the other nodes wait for a node that has died. An order takes a few seconds.
	turnLength = 30 * time.Second
	askEvery   = 250 * time.Millisecond
)

// turns lets one node at a time order a host's certificate. autocert keeps one challenge for each host,
// so two orders at once answer each other's challenge wrongly, and both fail.
type turns struct{ db *database.DB }

// await returns when it is this node's turn. Call end when the certificate is stored, or the order has failed.
func (t turns) await(ctx context.Context, host string) (end func(), err error) {
	name := "certificate order " + host
	for {
		until, err := t.take(ctx, name)
		if err != nil {
			return nil, err
		}
		if until != "" {
			return func() {
				// After a failure, the turn ends by itself.
				_, _ = t.db.Change(ctx, "DELETE FROM facts WHERE name = ? AND value = ?", name, until)
			}, nil
		}
		time.Sleep(askEvery)
	}
}

// take stores and returns the end of this node's turn. It returns "" during another node's turn.
func (t turns) take(ctx context.Context, name string) (until string, err error) {
	err = t.db.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		if err := tx.Lock(name); err != nil {
			return err
		}
		now, err := tx.Now(time.Now)
		if err != nil {
			return err
		}
		stored, err := t.db.Fact(ctx, name)
		if err != nil {
			return err
		}
		end, _ := time.Parse(time.RFC3339Nano, stored) // Without a turn, this is the zero time.
		// A wait above turnLength means that the clock was set back.
		if wait := end.Sub(now); wait > 0 && wait <= turnLength {
			return nil
		}
		until = now.Add(turnLength).Format(time.RFC3339Nano)
		return t.db.SetFact(ctx, name, until)
	})
	return until, err
}
