package database

import (
	"database/sql"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"keyward/models"
)

// NewestFirstBySize is like NewestFirst, for rows that can be large. The page also ends before it
// exceeds models.MaxPageBytes, but it always has at least one row. size is an SQL expression
// that estimates a row's size as JSON, in bytes.
//
// It reads the sizes first, and then only the rows that fit.
// Both databases can return a value's octet_length without reading the value.
func NewestFirstBySize[Row any, Position string | int64](
	query *gorm.DB, request models.PageRequest, column, size string,
) (page models.Page[Row], err error) {
	after, err := models.CursorPosition[Position](request)
	if err != nil {
		return page, err
	}
	order := clause.OrderByColumn{Column: clause.Column{Name: column}, Desc: true}
	query = query.Order(order).Session(&gorm.Session{}) // A session lets both queries start from it.
	sizes := query.Model(new(Row)).Select(column + ", " + size).Limit(request.Size() + 1)
	if after != nil {
		sizes = sizes.Where(clause.Lt{Column: column, Value: *after})
	}

	var fitting []Position
	var total int64
	err = EachRow(sizes, func(rows *sql.Rows) error {
		var position Position
		var bytes int64
		if err := rows.Scan(&position, &bytes); err != nil {
			return err
		}
		total += bytes
		if len(fitting) == 0 || (len(fitting) < request.Size() && total <= models.MaxPageBytes) {
			fitting = append(fitting, position)
		} else {
			page.NextCursor = models.CursorAfter(fitting[len(fitting)-1])
		}
		return nil
	})
	if err == nil && len(fitting) > 0 {
		// With the list alone, PostgreSQL may read all of an account's rows while its statistics are out of date.
		inRange := query.Where(column+" BETWEEN ? AND ?", fitting[len(fitting)-1], fitting[0])
		err = inRange.Where(column+" IN ?", fitting).Find(&page.Items).Error
	}
	return page, err
}
