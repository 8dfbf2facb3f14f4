package database

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Partitions describes a partitioned table in PostgreSQL. Each partition holds Size values of the key,
// so that old rows can be dropped quickly. SQLite has no partitions.
type Partitions struct {
	Table string
	Size  int64
}

func (p Partitions) name(start int64) string { return fmt.Sprintf("%s_%d", p.Table, start/p.Size) }

// Extend creates the partitions whose first key is in the range [from, to).
// Calls must not overlap in time, and their ranges must leave no gap.
func (p Partitions) Extend(tx *Tx, from, to int64) error {
	if !tx.db.isPostgres() {
		return nil
	}
	// Attaching a table does not wait for readers such as pg_dump. CREATE TABLE … PARTITION OF would wait.
	const create = "CREATE TABLE %[2]s (LIKE %[1]s); " +
		"ALTER TABLE %[1]s ATTACH PARTITION %[2]s FOR VALUES FROM (%[3]d) TO (%[4]d)"
	first := (from + p.Size - 1) / p.Size * p.Size
	for start := first; start < to; start += p.Size {
		statement := fmt.Sprintf(create, p.Table, p.name(start), start, start+p.Size)
		if err := tx.Exec(statement).Error; err != nil {
			return err
		}
	}
	return nil
}

// MayExtend reports whether the database's user may create and drop partitions. No GRANT on the table allows that.
func (p Partitions) MayExtend(ctx context.Context, db *DB) (may bool, err error) {
	if !db.isPostgres() {
		return true, nil
	}
	const query = `SELECT bool_and(pg_has_role(relowner, 'USAGE') AND has_schema_privilege(relnamespace, 'CREATE'))
		FROM pg_class JOIN pg_partition_tree(to_regclass(?)) ON oid = relid`
	err = db.Read(ctx).Raw(query, p.Table).Scan(&may).Error
	return may, err
}

// Full returns the first key of each partition that will get no more rows, oldest first.
func (p Partitions) Full(ctx context.Context, db *DB) (starts []int64, err error) {
	if !db.isPostgres() {
		return nil, nil
	}
	var names []string
	const query = "SELECT relname FROM pg_class JOIN pg_inherits ON oid = inhrelid WHERE inhparent = to_regclass(?)"
	err = db.Read(ctx).Raw(query, p.Table).Scan(&names).Error
	for _, name := range names {
		if number, err := strconv.ParseInt(strings.TrimPrefix(name, p.Table+"_"), 10, 64); err == nil {
			starts = append(starts, number*p.Size)
		}
	}
	slices.Sort(starts)
	return starts[:max(0, len(starts)-1)], err
}

// Drop drops a partition. It gives up quickly if the table is in use, because writers would queue behind its lock.
func (p Partitions) Drop(ctx context.Context, db *DB, start int64) error {
	_, err := db.Change(ctx, "SET LOCAL lock_timeout = '100ms'; DROP TABLE IF EXISTS "+p.name(start))
	return err
}
