package database

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"strings"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"keyward/models"
)

// NewestFirst returns one page of query, in falling order of a unique column
// whose value position reads from a row. A page costs the same however deep it
// is, and rows that arrive meanwhile neither repeat nor hide others.
func NewestFirst[Row any, Position string | int64](query *gorm.DB, request models.PageRequest, column string, position func(*Row) Position) (models.Page[Row], error) {
	var page models.Page[Row]
	if request.Cursor != "" {
		after, ok := decodeCursor[Position](request.Cursor)
		if !ok {
			return page, models.Invalid("cursor", "The cursor is not one that this list gave out. Pass next_cursor unchanged.")
		}
		query = query.Where(clause.Lt{Column: column, Value: after})
	}
	limit := cmp.Or(request.Limit, models.DefaultPageSize)
	order := clause.OrderByColumn{Column: clause.Column{Name: column}, Desc: true}
	if err := query.Order(order).Limit(limit + 1).Find(&page.Items).Error; err != nil {
		return page, err
	}
	if len(page.Items) > limit {
		page.Items = page.Items[:limit]
		last, err := json.Marshal(position(&page.Items[limit-1]))
		page.NextCursor = base64.RawURLEncoding.EncodeToString(last)
		return page, err
	}
	return page, nil
}

func decodeCursor[Position string | int64](cursor string) (position Position, ok bool) {
	encoded, err := base64.RawURLEncoding.DecodeString(cursor)
	if err != nil || json.Unmarshal(encoded, &position) != nil {
		return position, false
	}
	text, _ := any(position).(string)
	return position, models.Storable(text)
}

// Search narrows query to rows whose search_text has every word of words.
// The column must hold text that went through models.Fold.
func Search(query *gorm.DB, words string) (*gorm.DB, error) {
	if len([]rune(words)) > models.MaxNameLength {
		return nil, models.Invalid("q", "A search can have at most %d characters.", models.MaxNameLength)
	}
	for word := range strings.FieldsSeq(models.Fold(models.Trim(words))) {
		query = query.Where(`search_text LIKE ? ESCAPE '!'`, "%"+likeEscaper.Replace(word)+"%")
	}
	return query, nil
}

var likeEscaper = strings.NewReplacer("!", "!!", "%", "!%", "_", "!_")

// InPool narrows query to one account's rows in one environment.
func InPool(query *gorm.DB, pool models.Pool) *gorm.DB {
	return query.Where("account_id = ? AND environment = ?", pool.AccountID, pool.Environment)
}
