package models

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
)

// These are the default and the largest number of rows in a page.
const (
	DefaultPageSize = 50
	MaxPageSize     = 200
)

// MaxPageBytes is about how much JSON a page may hold. A page of large rows ends early, with a cursor.
const MaxPageBytes = 4 << 20

// PageRequest asks for part of a list. The zero value is the first page.
type PageRequest struct {
	Limit  int
	Cursor string
}

// Page is part of a list. NextCursor is empty on the last page.
type Page[T any] struct {
	Items      []T
	NextCursor string
	// Missing is the most rows that the whole list may lack, because stored data is damaged.
	Missing int64
}

// Size returns how many rows the page may have.
func (r PageRequest) Size() int { return cmp.Or(r.Limit, DefaultPageSize) }

// PageOf makes a page from the rows that follow the request's cursor. If there are more rows than fit,
// the page gets a cursor, which is made from the position of its last row.
func PageOf[Row any, Position string | int64](
	rows []Row,
	request PageRequest,
	position func(*Row) Position,
) Page[Row] {
	size := request.Size()
	if len(rows) <= size {
		return Page[Row]{Items: rows}
	}
	return Page[Row]{Items: rows[:size], NextCursor: CursorAfter(position(&rows[size-1]))}
}

// CursorAfter returns the cursor of the page that follows the row at a position.
func CursorAfter[Position string | int64](position Position) string {
	encoded, _ := json.Marshal(position) // Encoding a string or a number cannot fail.
	return base64.RawURLEncoding.EncodeToString(encoded)
}

// CursorPosition returns where the previous page ended, or nil for the first page.
func CursorPosition[Position string | int64](request PageRequest) (*Position, error) {
	if request.Cursor == "" {
		return nil, nil
	}
	encoded, err := base64.RawURLEncoding.DecodeString(request.Cursor)
	if err != nil {
		return nil, invalidCursor()
	}
	var position Position
	if err := json.Unmarshal(encoded, &position); err != nil {
		return nil, invalidCursor()
	}
	if text, isText := any(position).(string); isText && !Storable(text) {
		return nil, invalidCursor()
	}
	return &position, nil
}

func invalidCursor() error {
	return Invalid("cursor", "The cursor is not one that this list gave out. Pass next_cursor unchanged.")
}

// PageOfAll returns one page of a short list that is in memory.
func PageOfAll[Row any](all []Row, request PageRequest, position func(*Row) string) (Page[Row], error) {
	after, err := CursorPosition[string](request)
	for i := range all {
		if after != nil && position(&all[i]) == *after {
			return PageOf(all[i+1:], request, position), nil
		}
	}
	return PageOf(all, request, position), err
}
