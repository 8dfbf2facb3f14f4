package accesslog

import (
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"keyward/models"
)

// A block starts with one byte, its format. Then each row is encoded as:
//
//  1. A uvarint with one bit for each of textFields, the first field in the lowest bit.
//     A bit is set if the field differs from the previous row of the block.
//  2. Each field whose bit is set, as a uvarint length followed by the bytes.
//  3. Six varints: the milliseconds since the previous row (since 1970 for the first row),
//     the status, the failed check, the flags, the latency and the count.
//     The lowest bit of the flags is set if the response was replayed. The next two are an index into secretAges.
//  4. In formatWithCredits only: the credits as a varint, if the uvarint of step 1 has the bit creditsChanged.
//
// Consecutive requests have much in common, so most fields take no space.
const (
	// formatWithoutCredits is used whenever it can be, because the first release reads only this format.
	formatWithoutCredits = 1
	formatWithCredits    = 2
	// creditsChanged is the bit after those of textFields.
	creditsChanged = 1 << 14
	// blockRows is the most rows in a block. It is part of the stored format.
	blockRows = 64
)

// secretAges has a place for each value of two bits. Its order is part of the stored format.
var secretAges = [4]models.SecretAge{"", models.SecretCurrent, models.SecretPrevious}

// textFields returns the row's text fields. Their order is part of the stored format.
func textFields(row *models.Access) [14]*string {
	return [...]*string{
		&row.RequestID,
		&row.Path,
		&row.Resources,
		&row.KeyID,
		&row.IP,
		&row.Route,
		&row.AccountID,
		&row.Method,
		&row.UserAgent,
		(*string)(&row.ErrorCode),
		&row.ErrorMessage,
		&row.UserID,
		(*string)(&row.Environment),
		(*string)(&row.Source),
	}
}

type block struct {
	sequence int64 // of the first row
	count    int64
	lastTime int64 // of the newest row, in Unix milliseconds
	data     []byte
}

// add appends a row. previous is the block's last row, or the zero value if the block is empty.
func (b *block) add(row, previous *models.Access) {
	if b.count == 0 {
		b.data = append(b.data, formatWithoutCredits)
	}
	current, before := textFields(row), textFields(previous)
	var changed uint64
	for i := range current {
		if *current[i] != *before[i] {
			changed |= 1 << i
		}
	}
	if row.Credits != previous.Credits {
		changed |= creditsChanged
		b.data[0] = formatWithCredits
	}
	b.data = binary.AppendUvarint(b.data, changed)
	for i, text := range current {
		if changed&(1<<i) != 0 {
			b.data = append(binary.AppendUvarint(b.data, uint64(len(*text))), *text...)
		}
	}
	at := row.Time.UnixMilli()
	flags := int64(slices.Index(secretAges[:], row.Secret)) << 1
	if row.Replayed {
		flags |= 1
	}
	sincePrevious := at
	if b.count > 0 {
		sincePrevious -= previous.Time.UnixMilli()
	}
	numbers := [...]int64{
		sincePrevious, int64(row.Status), int64(row.FailedCheck), flags, row.LatencyMicros, row.Count,
	}
	for _, number := range numbers {
		b.data = binary.AppendVarint(b.data, number)
	}
	if changed&creditsChanged != 0 {
		b.data = binary.AppendVarint(b.data, row.Credits)
	}
	b.count++
	b.lastTime = max(b.lastTime, at)
}

// decode appends a block's rows to rows. The text fields of all those rows share one copy of data.
func decode(rows []models.Access, first int64, data []byte) ([]models.Access, error) {
	r := blockReader{
		data:    data,
		copied:  string(data),
		offset:  1,
		damaged: len(data) == 0 || (data[0] != formatWithoutCredits && data[0] != formatWithCredits),
	}
	// row is reused, so a field that is not encoded keeps the value of the previous row.
	var row models.Access
	var at int64
	fields := textFields(&row)
	for sequence := first; r.offset < len(data) && !r.damaged; sequence++ {
		changed := r.unsigned()
		for i, text := range fields {
			if changed&(1<<i) != 0 {
				*text = r.text()
			}
		}
		at += r.signed()
		row.Sequence = sequence
		row.Time = time.UnixMilli(at).UTC()
		row.Status = int(r.signed())
		row.FailedCheck = models.Check(r.signed())
		flags := r.signed()
		row.Replayed = flags&1 != 0
		row.Secret = secretAges[flags>>1&3]
		row.LatencyMicros = r.signed()
		row.Count = r.signed()
		if changed&creditsChanged != 0 {
			row.Credits = r.signed()
		}
		rows = append(rows, row)
	}
	if r.damaged {
		return nil, fmt.Errorf("the access log's block with sequence %d is damaged, or from a newer release", first)
	}
	return rows, nil
}

type blockReader struct {
	data    []byte
	copied  string
	offset  int
	damaged bool
}

func (r *blockReader) advance(size int) {
	if size <= 0 {
		r.damaged = true
		return
	}
	r.offset += size
}

func (r *blockReader) unsigned() uint64 {
	value, size := binary.Uvarint(r.data[r.offset:])
	r.advance(size)
	return value
}

func (r *blockReader) signed() int64 {
	value, size := binary.Varint(r.data[r.offset:])
	r.advance(size)
	return value
}

func (r *blockReader) text() string {
	size := r.unsigned()
	rest := r.copied[r.offset:]
	if size > uint64(len(rest)) {
		r.damaged = true
		return ""
	}
	r.offset += len(rest[:size])
	return rest[:size]
}
