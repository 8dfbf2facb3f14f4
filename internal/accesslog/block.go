package accesslog

import (
	"encoding/binary"
	"fmt"
	"time"

	"keyward/models"
)

// A database takes some microseconds for each row, which is more than all of a request's checks. So one
// row of its table holds a block of requests, after a byte that is blockFormat. Each request is:
//
//	a uvarint with a bit for each of texts that differs from the request before, the first text lowest
//	each of those texts: a uvarint length, and its bytes
//	varints: milliseconds since the request before (or since 1970), status, failed check, replayed, latency, count
//
// blockRows is the most requests in a block. It and the order of texts are part of the stored format.
const blockRows, blockFormat = 64, 1

func texts(row *models.Access) [14]*string {
	return [...]*string{
		&row.RequestID, &row.Path, &row.Resources, &row.KeyID, &row.IP, &row.Route, &row.AccountID,
		&row.Method, &row.UserAgent, (*string)(&row.ErrorCode), &row.ErrorMessage, &row.UserID, (*string)(&row.Environment), (*string)(&row.Source),
	}
}

type block struct {
	sequence, count int64
	// lastTime is in Unix milliseconds.
	lastTime int64
	data     []byte
}

// add appends a row after previous, which is the zero value in an empty block.
func (b *block) add(row, previous *models.Access) {
	if b.count == 0 {
		b.data = append(b.data, blockFormat)
	}
	now, before := texts(row), texts(previous)
	var changed uint64
	for i := range now {
		if *now[i] != *before[i] {
			changed |= 1 << i
		}
	}
	b.data = binary.AppendUvarint(b.data, changed)
	for i, text := range now {
		if changed&(1<<i) != 0 {
			b.data = append(binary.AppendUvarint(b.data, uint64(len(*text))), *text...)
		}
	}
	at, replayed := row.Time.UnixMilli(), int64(0)
	if row.Replayed {
		replayed = 1
	}
	sincePrevious := at
	if b.count > 0 {
		sincePrevious -= previous.Time.UnixMilli()
	}
	for _, number := range [...]int64{sincePrevious, int64(row.Status), int64(row.FailedCheck), replayed, row.LatencyMicros, row.Count} {
		b.data = binary.AppendVarint(b.data, number)
	}
	b.count, b.lastTime = b.count+1, max(b.lastTime, at)
}

// decode appends a block's rows. Their texts share one copy of data.
func decode(rows []models.Access, sequence int64, data []byte) ([]models.Access, error) {
	r := blockReader{data: data, copied: string(data), place: 1, damaged: len(data) == 0 || data[0] != blockFormat}
	first, row, at := sequence, models.Access{}, int64(0)
	for fields := texts(&row); r.place < len(data) && !r.damaged; sequence++ {
		changed := r.unsigned()
		for i, text := range fields {
			if changed&(1<<i) != 0 {
				*text = r.text()
			}
		}
		at += r.signed()
		row.Sequence, row.Time, row.Status, row.FailedCheck = sequence, time.UnixMilli(at).UTC(), int(r.signed()), models.Check(r.signed())
		row.Replayed, row.LatencyMicros, row.Count = r.signed() == 1, r.signed(), r.signed()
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
	place   int
	damaged bool
}

func (r *blockReader) advance(size int) {
	r.place, r.damaged = r.place+max(0, size), r.damaged || size <= 0
}

func (r *blockReader) unsigned() uint64 {
	value, size := binary.Uvarint(r.data[r.place:])
	r.advance(size)
	return value
}

func (r *blockReader) signed() int64 {
	value, size := binary.Varint(r.data[r.place:])
	r.advance(size)
	return value
}

func (r *blockReader) text() string {
	size := r.unsigned()
	rest := r.copied[r.place:]
	if size > uint64(len(rest)) {
		r.damaged = true
		return ""
	}
	r.place += len(rest[:size])
	return rest[:size]
}
