package models

import (
	"encoding/binary"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/oklog/ulid/v2"
)

// NewID returns an id such as "key_01J…". Ids of one kind sort by creation.
func NewID(kind string) string { return formatID(kind, ulid.Make()) }

// NewRequestID returns a request's id. It avoids the lock that NewID takes, so ids from the same
// millisecond are in no particular order.
func NewRequestID(now time.Time) string {
	var id ulid.ULID
	high, low := rand.Uint64(), rand.Uint64() //nolint:gosec // The id is not a secret.
	// A ULID is 48 bits of time followed by 80 random bits.
	binary.BigEndian.PutUint64(id[:8], ulid.Timestamp(now)<<16|high>>48)
	binary.BigEndian.PutUint64(id[8:], low)
	return formatID("req", id)
}

func formatID(kind string, id ulid.ULID) string {
	var text [ulid.EncodedSize]byte
	_ = id.MarshalTextTo(text[:]) // This fails only if the buffer has the wrong size.
	return kind + "_" + string(text[:])
}

// ID checks an optional id of one kind, and returns it in the letter case that NewID uses.
func (f FieldErrors) ID(field, text, kind string) string {
	if text = Trim(text); text == "" {
		return ""
	}
	prefix, rest, _ := strings.Cut(text, "_")
	_, err := ulid.ParseStrict(rest)
	valid := err == nil && strings.EqualFold(prefix, kind)
	if !valid {
		f.Add(field, "Enter a whole id: %s_ and 26 letters and digits.", kind)
	}
	return kind + "_" + strings.ToUpper(rest)
}
