package database

import (
	"database/sql"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"keyward/models"
)

// NewestFirstBySize is NewestFirst for rows that can be large: the page also ends before it passes
// models.MaxPageBytes, though it always has one row. size is the SQL for about how many bytes of JSON a row makes.
//
// It reads the sizes first, and then only the rows that fit. Neither database reads a value to give its octet_length.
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
		err = query.Where(column+" IN ?", fitting).Find(&page.Items).Error
	}
	return page, err
}
