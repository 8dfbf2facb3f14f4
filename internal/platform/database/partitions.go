package database

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Partitions is a table that PostgreSQL keeps in parts, each for Size values of its key, so that old rows can go at once. SQLite has none.
type Partitions struct {
	Table string
	Size  int64
}

func (p Partitions) name(start int64) string { return fmt.Sprintf("%s_%d", p.Table, start/p.Size) }

// Extend makes the parts that start from one key up to another. Callers must take turns, and leave no key out.
func (p Partitions) Extend(tx *Tx, from, to int64) (err error) {
	for start := (from + p.Size - 1) / p.Size * p.Size; start < to && err == nil && tx.db.isPostgres(); start += p.Size {
		// Attaching, unlike creating it in place, does not wait for readers such as pg_dump.
		err = tx.Exec(fmt.Sprintf("CREATE TABLE %[2]s (LIKE %[1]s); ALTER TABLE %[1]s ATTACH PARTITION %[2]s FOR VALUES FROM (%[3]d) TO (%[4]d)",
			p.Table, p.name(start), start, start+p.Size)).Error
	}
	return err
}

// Full returns where each part starts that will get no more rows, oldest first.
func (p Partitions) Full(ctx context.Context, db *DB) (starts []int64, err error) {
	if !db.isPostgres() {
		return nil, nil
	}
	var names []string
	err = db.Read(ctx).Raw("SELECT relname FROM pg_class JOIN pg_inherits ON oid = inhrelid WHERE inhparent = to_regclass(?)", p.Table).Scan(&names).Error
	for _, name := range names {
		if number, err := strconv.ParseInt(strings.TrimPrefix(name, p.Table+"_"), 10, 64); err == nil {
			starts = append(starts, number*p.Size)
		}
	}
	slices.Sort(starts)
	return starts[:max(0, len(starts)-1)], err
}

// Drop drops a part. It gives up soon if the table is in use, since writers would queue behind it.
func (p Partitions) Drop(ctx context.Context, db *DB, start int64) error {
	_, err := db.Change(ctx, "SET LOCAL lock_timeout = '100ms'; DROP TABLE IF EXISTS "+p.name(start))
	return err
}
