package database

import (
	"database/sql"
	"errors"
	"strconv"
	"strings"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"keyward/models"
)

// NewestFirst returns one page of query, in descending order of a unique column.
// position returns a row's value in that column. A late page costs the same as the first page,
// and new rows never make the following pages repeat or skip a row.
func NewestFirst[Row any, Position string | int64](
	query *gorm.DB, request models.PageRequest, column string, position func(*Row) Position,
) (models.Page[Row], error) {
	return pageBy(query, request, column, true, position)
}

// OldestFirst is NewestFirst in ascending order.
func OldestFirst[Row any, Position string | int64](
	query *gorm.DB, request models.PageRequest, column string, position func(*Row) Position,
) (models.Page[Row], error) {
	return pageBy(query, request, column, false, position)
}

func pageBy[Row any, Position string | int64](
	query *gorm.DB, request models.PageRequest, column string, descending bool, position func(*Row) Position,
) (models.Page[Row], error) {
	after, err := models.CursorPosition[Position](request)
	if err != nil {
		return models.Page[Row]{}, err
	}
	if after != nil && descending {
		query = query.Where(clause.Lt{Column: column, Value: *after})
	} else if after != nil {
		query = query.Where(clause.Gt{Column: column, Value: *after})
	}
	order := clause.OrderByColumn{Column: clause.Column{Name: column}, Desc: descending}
	var rows []Row
	err = query.Order(order).Limit(request.Size() + 1).Find(&rows).Error
	return models.PageOf(rows, request, position), err
}

// Search narrows query to rows whose search_text has every word of words.
// The column must hold text that went through models.Fold.
func Search(query *gorm.DB, words string) (*gorm.DB, error) {
	if len([]rune(words)) > models.MaxNameLength {
		return nil, models.Invalid("q", "A search can have at most %d characters.", models.MaxNameLength)
	}
	for word := range strings.FieldsSeq(models.Fold(models.Trim(words))) {
		query = query.Where(`search_text LIKE ? ESCAPE '!'`, Containing(word))
	}
	return query, nil
}

// Containing returns the pattern that finds text anywhere in a column, for LIKE with ESCAPE '!'.
func Containing(text string) string { return "%" + likeEscaper.Replace(text) + "%" }

var likeEscaper = strings.NewReplacer("!", "!!", "%", "!%", "_", "!_")

// InPool narrows query to one account's rows in one environment.
func InPool(query *gorm.DB, pool models.Pool) *gorm.DB {
	return query.Where("account_id = ? AND environment = ?", pool.AccountID, pool.Environment)
}

// Integers formats numbers as an SQL list. For hundreds of numbers, that is much cheaper than using parameters.
func Integers(numbers []int64) string {
	var list []byte
	for _, number := range numbers {
		list = append(strconv.AppendInt(list, number, 10), ',')
	}
	return strings.TrimSuffix(string(list), ",")
}

// EachRow calls scan for each row of a query. It does not hold all rows in memory, and uses no reflection.
func EachRow(query *gorm.DB, scan func(*sql.Rows) error) error {
	rows, err := query.Rows()
	if err != nil {
		return err
	}
	return scanRows(rows, scan)
}

func scanRows(rows *sql.Rows, scan func(*sql.Rows) error) (err error) {
	defer func() { err = errors.Join(err, rows.Close()) }()
	for rows.Next() {
		if err := scan(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

// InPeriod narrows query to the rows whose column "time" is in a period.
func InPeriod(query *gorm.DB, period models.Period) *gorm.DB {
	if !period.From.IsZero() {
		query = query.Where("time >= ?", period.From)
	}
	if !period.To.IsZero() {
		query = query.Where("time < ?", period.To)
	}
	return query
}

// HasTypes returns the SQL condition that the columns in texts hold text, and that the columns in integers
// hold whole numbers or times. PostgreSQL enforces types itself, but SQLite lets any column hold any type.
func (db *DB) HasTypes(texts, integers []string) string {
	conditions := []string{"1 = 1"}
	for kind, columns := range map[string][]string{"text": texts, "integer": integers} {
		for _, column := range columns {
			if !db.isPostgres() {
				conditions = append(conditions, "typeof("+column+") = '"+kind+"'")
			}
		}
	}
	return "(" + strings.Join(conditions, " AND ") + ")"
}
