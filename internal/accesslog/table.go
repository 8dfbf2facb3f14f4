package accesslog

import (
	"context"
	"database/sql"
	"time"

	"keyward/internal/platform/database"
	"keyward/models"
)

// Written is how many rows the log has ever had, which is also the next row's sequence number.
const Written database.Progress = "access_log"

var accessLog = database.Bulk{Table: "access_log", Columns: []string{"sequence", "requests", "last_time", "block"}}

// Partitions says how PostgreSQL divides the log's table.
var Partitions = database.Partitions{Table: "access_log", Size: 1 << 20}

// write stores blocks, and returns how many of the first blocks are now in the database.
// If an earlier commit turns out to have succeeded, write returns that commit's count and stores nothing.
func (l *Log) write(ctx context.Context, blocks []block) (written int, err error) {
	err = l.db.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		if l.unconfirmed > 0 {
			stored, err := isStored(tx, &blocks[0])
			if err != nil {
				return err
			}
			if stored {
				written = l.unconfirmed
				return nil
			}
		}
		var rows int64
		for _, b := range blocks {
			rows += b.count
		}
		// Advance takes a lock that is held until the commit. So rows become visible in the order
		// of their sequence numbers, and a job that follows the log cannot miss a row.
		next, err := Written.Advance(tx, rows)
		if err != nil {
			return err
		}
		if err := Partitions.Extend(tx, next, next+rows); err != nil {
			return err
		}
		written = len(blocks)
		l.unconfirmed = len(blocks)
		return accessLog.Insert(tx, len(blocks), func(values []any, i int) []any {
			b := &blocks[i]
			b.sequence = next
			next += b.count
			return append(values, b.sequence, b.count, time.UnixMilli(b.lastTime).UTC(), b.data)
		})
	})
	if err == nil {
		l.unconfirmed = 0
	}
	return written, err
}

// isStored reports whether the commit that contained a block succeeded, although it returned an error.
func isStored(tx *database.Tx, b *block) (bool, error) {
	// Taking the lock waits for that commit, if the database is still working on it.
	if _, err := Written.Advance(tx, 0); err != nil {
		return false, err
	}
	var found int64
	const query = "SELECT COUNT(*) FROM access_log WHERE sequence = ? AND block = ?"
	err := tx.Raw(query, b.sequence, b.data).Scan(&found).Error
	return found > 0, err
}

// Scan visits the rows of all accounts in the sequence range [from, to), oldest first.
// Scan reuses the rows, so visit must copy a row to keep it. A string from a row keeps the row's
// whole block in memory, unless visit clones the string.
//
// Scan skips a damaged block, so that one block cannot stop every search and job. Missing counts the skipped rows.
func (l *Log) Scan(ctx context.Context, from, to int64, visit func(*models.Access)) error {
	var rows []models.Access
	var damaged []int64
	// The first condition follows from the third, but only the first can use the index.
	const overlappingBlocks = `SELECT sequence, requests, block FROM access_log
		WHERE sequence > ? AND sequence < ? AND sequence + requests > ? ORDER BY sequence`
	query := l.db.Read(ctx).Raw(overlappingBlocks, from-blockRows, to, from)
	err := database.EachRow(query, func(stored *sql.Rows) (err error) {
		var sequence int64
		var count int
		var data sql.RawBytes
		if err := stored.Scan(&sequence, &count, &data); err != nil {
			return err
		}
		// A block that was cut between two rows decodes without an error.
		if rows, err = decode(rows[:0], sequence, data); err != nil || len(rows) != count {
			damaged = append(damaged, sequence)
			return nil //nolint:nilerr // The damage is recorded, and the other blocks are still read.
		}
		for i := range rows {
			if rows[i].Sequence >= from && rows[i].Sequence < to {
				visit(&rows[i])
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return l.noteDamage(ctx, damaged)
}
