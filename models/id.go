package models

import "github.com/oklog/ulid/v2"

// NewID returns an id such as "key_01J…". Ids of one kind sort by creation.
func NewID(kind string) string {
	return kind + "_" + ulid.Make().String()
}
