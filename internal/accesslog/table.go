package accesslog

import (
	"context"
	"database/sql"
	"time"

	"keyward/internal/platform/database"
	"keyward/models"
)

// Written is how many rows the log has ever had, and so the next row's sequence.
const Written database.Progress = "access_log"

var (
	accessLog  = database.Bulk{Table: "access_log", Columns: []string{"sequence", "requests", "last_time", "block"}}
	partitions = database.Partitions{Table: "access_log", Size: 1 << 20}
)

// write stores the first of some blocks, and returns how many.
func (l *Log) write(ctx context.Context, blocks []block) (written int, err error) {
	err = l.db.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		if l.doubtful > 0 {
			var found int64
			if _, err := Written.Advance(tx, 0); err != nil { // waits for that commit, if it is still under way
				return err
			}
			err := tx.Raw("SELECT COUNT(*) FROM access_log WHERE sequence = ? AND block = ?", blocks[0].sequence, blocks[0].data).Scan(&found).Error
			written = l.doubtful
			if err != nil || found > 0 {
				return err
			}
		}
		var rows int64
		for _, b := range blocks {
			rows += b.count
		}
		// Numbered under a lock that is held until the commit, so that no reader sees a row before the ones below it.
		next, err := Written.Advance(tx, rows)
		if err != nil {
			return err
		}
		if err := partitions.Extend(tx, next, next+rows); err != nil {
			return err
		}
		written, l.doubtful = len(blocks), len(blocks)
		return accessLog.Insert(tx, len(blocks), func(values []any, i int) []any {
			b := &blocks[i]
			b.sequence, next = next, next+b.count
			return append(values, b.sequence, b.count, time.UnixMilli(b.lastTime).UTC(), b.data)
		})
	})
	if err == nil {
		l.doubtful = 0
	}
	return written, err
}

// Scan visits every account's rows from one sequence up to another, oldest first. A row that visit keeps must be
// copied, and a text that it keeps holds its whole block in memory.
func (l *Log) Scan(ctx context.Context, from, to int64, visit func(*models.Access)) error {
	var rows []models.Access
	query := l.db.Read(ctx).Raw("SELECT sequence, block FROM access_log WHERE sequence > ? AND sequence < ? AND sequence + requests > ? ORDER BY sequence", from-blockRows, to, from)
	return database.EachRow(query, func(stored *sql.Rows) (err error) {
		var sequence int64
		var data sql.RawBytes
		if err := stored.Scan(&sequence, &data); err != nil {
			return err
		}
		rows, err = decode(rows[:0], sequence, data)
		for i := range rows {
			if rows[i].Sequence >= from && rows[i].Sequence < to {
				visit(&rows[i])
			}
		}
		return err
	})
}
