package export

import (
	"cmp"
	"context"

	"gorm.io/gorm"
)

const defaultBatch = 500

// table reads an account's rows of one table. The fields of Row are the only columns that are read.
type table[Row any] struct {
	name string
	// where has the account's id as its one parameter. The default is "account_id = ?".
	where string
	// order lists columns that are unique together, and position returns a row's values in them.
	order    string
	position func(*Row) []any
	// perBatch is set for a table whose rows can be large.
	perBatch int
}

func (t table[Row]) each(ctx context.Context, a *archive, visit func(*Row) error) error {
	limit := cmp.Or(t.perBatch, defaultBatch)
	var after []any
	for {
		// With QueryFields, the query names the fields of Row instead of "*".
		query := a.DB.Read(ctx).Session(&gorm.Session{QueryFields: true}).Table(t.name).
			Where(cmp.Or(t.where, "account_id = ?"), a.actor.AccountID)
		if after != nil {
			query = query.Where("("+t.order+") > ?", after)
		}
		var rows []Row
		if err := query.Order(t.order).Limit(limit).Find(&rows).Error; err != nil {
			return err
		}
		for i := range rows {
			if err := visit(&rows[i]); err != nil {
				return err
			}
		}
		if len(rows) < limit {
			return nil
		}
		after = t.position(&rows[limit-1])
	}
}

// file returns a file with the table's name, which has one line for each row.
func (t table[Row]) file() file {
	return file{t.name, func(ctx context.Context, a *archive, write func(any) error) error {
		return t.each(ctx, a, func(row *Row) error { return write(row) })
	}}
}
