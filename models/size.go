package models

import (
	"encoding/json"
	"errors"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
)

// ByteLimit is how many bytes may be stored.
type ByteLimit int64

// UnlimitedBytes is above every size.
const UnlimitedBytes = ByteLimit(Unlimited)

// maxByteLimit is the largest whole number that every JSON reader holds exactly.
const maxByteLimit = 1<<53 - 1

// ParseByteLimit reads a size such as 500MiB, a number of bytes, or "none".
func ParseByteLimit(text string) (ByteLimit, error) {
	if limit, err := ParseLimit(strings.TrimSuffix(strings.ToLower(Trim(text)), "bytes")); err == nil {
		return ByteLimit(limit), nil
	}
	size, err := humanize.ParseBytes(Trim(text))
	// The library drops commas, and would read 1,5 GB as 15. It would also read 1.000 as one byte.
	isAmbiguous := strings.Contains(text, ",") || !strings.ContainsAny(strings.ToLower(text), "bkmgtp")
	if err == nil && size <= maxByteLimit && !isAmbiguous {
		return ByteLimit(size), nil
	}
	return 0, errors.New(Quote(text) + " is not a size, such as 500MiB or 2GiB, or none")
}

var sizeUnits = []struct {
	name  string
	bytes ByteLimit
}{
	{"TiB", 1 << 40},
	{"TB", 1e12},
	{"GiB", 1 << 30},
	{"GB", 1e9},
	{"MiB", 1 << 20},
	{"MB", 1e6},
	{"KiB", 1 << 10},
	{"kB", 1e3},
}

// String never rounds, so that a form which shows a limit saves the same limit again.
func (l ByteLimit) String() string {
	if l == UnlimitedBytes {
		return Unlimited.String()
	}
	for _, unit := range sizeUnits {
		if l >= unit.bytes && l%unit.bytes == 0 {
			return strconv.FormatInt(int64(l/unit.bytes), 10) + " " + unit.name
		}
	}
	return FormatCount(int64(l)) + " bytes"
}

// MarshalJSON writes UnlimitedBytes as null.
func (l ByteLimit) MarshalJSON() ([]byte, error) { return Limit(l).MarshalJSON() }

// UnmarshalJSON takes a number of bytes, or a string that ParseByteLimit reads.
func (l *ByteLimit) UnmarshalJSON(data []byte) error {
	var text string
	if json.Unmarshal(data, &text) == nil {
		if limit, err := ParseByteLimit(text); err == nil {
			*l = limit
			return nil
		}
	}
	return json.Unmarshal(data, (*int64)(l))
}

// FormatSize writes a number of bytes for people, rounded.
func FormatSize(bytes int64) string { return humanize.IBytes(uint64(max(0, bytes))) }
