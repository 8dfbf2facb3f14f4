package models

import (
	"encoding/binary"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/oklog/ulid/v2"
)

// NewID returns an id such as "key_01J…". Ids of one kind sort by creation.
func NewID(kind string) string { return spell(kind, ulid.Make()) }

// NewRequestID is NewID without its lock, so those of one millisecond are in no order.
func NewRequestID(now time.Time) string {
	var id ulid.ULID
	binary.BigEndian.PutUint64(id[:8], ulid.Timestamp(now)<<16|rand.Uint64()>>48) //nolint:gosec // it is no secret
	binary.BigEndian.PutUint64(id[8:], rand.Uint64())                             //nolint:gosec // nor is this
	return spell("req", id)
}

func spell(kind string, id ulid.ULID) string {
	var text [ulid.EncodedSize]byte
	_ = id.MarshalTextTo(text[:]) // fails only for another size
	return kind + "_" + string(text[:])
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
