package models

// How many rows a list answers with.
const (
	DefaultPageSize = 50
	MaxPageSize     = 200
)

// PageRequest asks for part of a list. The zero value is the first page.
type PageRequest struct {
	Limit  int
	Cursor string
}

// Page is part of a list. NextCursor is empty on the last one.
type Page[T any] struct {
	Items      []T
	NextCursor string
}
