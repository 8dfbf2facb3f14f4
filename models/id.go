package models

import (
	"strings"

	"github.com/oklog/ulid/v2"
)

// NewID returns an id such as "key_01J…". Ids of one kind sort by creation.
func NewID(kind string) string {
	return kind + "_" + ulid.Make().String()
}

// ID checks an optional id of one kind, and returns it as NewID spells it.
func (f FieldErrors) ID(field, text, kind string) string {
	if text = Trim(text); text == "" {
		return ""
	}
	prefix, rest, _ := strings.Cut(text, "_")
	if _, err := ulid.ParseStrict(rest); err != nil || !strings.EqualFold(prefix, kind) {
		f.Add(field, "Enter a whole id: %s_ and 26 letters and digits.", kind)
	}
	return kind + "_" + strings.ToUpper(rest)
}
