package accesslog

import (
	"context"
	"encoding/binary"
	"hash/crc32"
	"strconv"
	"strings"
	"time"

	"keyward/internal/platform/database"
	"keyward/models"
)

// The log's table has no index but its sequence, so writing it only appends. A
// database index for each filter would instead change a page or more for every row.
//
// The log is cut into segments of a fixed number of rows. When one is full, Index
// writes a posting for each term in it, such as a key or a resource: the list of the
// rows that have it. That only appends too. A search reads the postings of its
// terms, and scans just the rows after the last full segment.
const (
	// segmentRows is part of the stored format, and must fit a posting's 16 bits.
	segmentRows = 1 << 14

	indexed database.Progress = "access_index" // in segments
)

// segment says what its rows span, which finds a time or a request id with no postings.
type segment struct {
	Number                        int64 `gorm:"primaryKey;autoIncrement:false"`
	FirstTime, LastTime           time.Time
	FirstRequestID, LastRequestID string
}

func (segment) TableName() string { return "access_segments" }

// term stands for one value of one field in one account. Two can collide, so rows that a posting names are still tested.
type term uint32

// The fields. Their letters are part of the stored format.
const (
	anyRow        = 'a'
	byKey         = 'k'
	byEnvironment = 'e'
	byAddress     = 'i'
	byRoute       = 'r'
	byStatus      = 's' // "404", "4xx" or "errors"
	byCode        = 'c'
	byResource    = 'o'
)

// terms makes terms without allocating.
type terms struct{ scratch []byte }

func (t *terms) of(accountID string, field byte, value string) term {
	t.scratch = append(append(append(t.scratch[:0], accountID...), field), value...)
	return term(crc32.ChecksumIEEE(t.scratch))
}

// A segment can have tens of thousands of terms, so they share the table's rows, which are called shelves here.
const shelfCount = 256

func shelfID(segment int64, t term) int64 { return segment*shelfCount + int64(t%shelfCount) }

// postings holds, for each term, its rows' places in a segment: 2 bytes each, rising.
type postings struct {
	terms
	byTerm map[term]*[]byte
	// recent spares most rows the hashing, since they have much in common with the row before.
	recent [9]struct {
		accountID, value string
		list             *[]byte
	}
}

var statusTexts = func() (texts [1000][2]string) {
	for status := range texts {
		texts[status] = [2]string{strconv.Itoa(status), strconv.Itoa(status/100) + "xx"}
	}
	return texts
}()

func (p *postings) addRow(row *models.Access) {
	place, slot := uint16(row.Sequence%segmentRows), 0 //nolint:gosec // it fits
	add := func(field byte, value string) {
		recent := &p.recent[slot]
		if slot++; recent.list == nil || recent.accountID != row.AccountID || recent.value != value {
			recent.accountID, recent.value, recent.list = row.AccountID, value, p.listOf(row.AccountID, field, value)
		}
		appendPlace(recent.list, place)
	}
	status := &statusTexts[min(max(0, row.Status), len(statusTexts)-1)]
	add(anyRow, "")
	add(byKey, row.KeyID)
	add(byEnvironment, string(row.Environment))
	add(byAddress, row.IP)
	add(byRoute, row.Route)
	add(byStatus, status[0])
	add(byStatus, status[1])
	if row.Status >= 400 {
		add(byStatus, allErrors)
		add(byCode, string(row.ErrorCode))
	}
	for resource := range strings.FieldsSeq(row.Resources) {
		appendPlace(p.listOf(row.AccountID, byResource, resource), place)
	}
}

func (p *postings) listOf(accountID string, field byte, value string) *[]byte {
	t := p.of(accountID, field, value)
	list := p.byTerm[t]
	if list == nil {
		list = new([]byte)
		p.byTerm[t] = list
	}
	return list
}

func appendPlace(list *[]byte, place uint16) {
	if end := len(*list); end == 0 || binary.BigEndian.Uint16((*list)[end-2:]) != place {
		*list = binary.BigEndian.AppendUint16(*list, place)
	}
}

// Index indexes every segment that is full. Any number of nodes may run it together.
func (l *Log) Index(ctx context.Context) error {
	for {
		written, err := Written.Position(ctx, l.db)
		if err != nil {
			return err
		}
		next, err := indexed.Position(ctx, l.db)
		if err != nil || (next+1)*segmentRows > written {
			return err
		}
		if err := l.indexSegment(ctx, next); err != nil {
			return err
		}
	}
}

var accessPostings = database.Bulk{Table: "access_postings", Columns: []string{"id", "terms"}}

func (l *Log) indexSegment(ctx context.Context, number int64) error {
	spans, found := segment{Number: number}, postings{byTerm: map[term]*[]byte{}}
	err := l.Scan(ctx, number*segmentRows, (number+1)*segmentRows, func(row *models.Access) {
		spans.cover(row)
		found.addRow(row)
	})
	if err != nil {
		return err
	}
	var shelves [shelfCount][]byte
	for t, list := range found.byTerm {
		shelves[t%shelfCount] = shelve(shelves[t%shelfCount], t, *list)
	}
	var filled []term
	for t := range term(shelfCount) {
		if shelves[t] != nil {
			filled = append(filled, t)
		}
	}
	return l.db.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		if first, err := indexed.Claim(tx, number, number+1); err != nil || !first || len(filled) == 0 {
			return err
		}
		if err := tx.Create(&spans).Error; err != nil {
			return err
		}
		return accessPostings.Insert(tx, len(filled), func(values []any, i int) []any { return append(values, shelfID(number, filled[i]), shelves[filled[i]]) })
	})
}

// shelve appends a term, the length of its posting, and the posting.
func shelve(shelf []byte, t term, places []byte) []byte {
	shelf = binary.BigEndian.AppendUint32(shelf, uint32(t))
	return append(binary.BigEndian.AppendUint16(shelf, uint16(len(places))), places...) //nolint:gosec // 2 bytes for each of a segment's rows fit
}

// postingOn returns nil for a term that is not on the shelf.
func postingOn(shelf []byte, t term) []byte {
	for len(shelf) >= 6 {
		end := min(len(shelf), 6+int(binary.BigEndian.Uint16(shelf[4:])))
		if term(binary.BigEndian.Uint32(shelf)) == t {
			return shelf[6:end]
		}
		shelf = shelf[end:]
	}
	return nil
}

func (s *segment) cover(row *models.Access) {
	if s.FirstRequestID == "" {
		s.FirstTime, s.FirstRequestID = row.Time, row.RequestID
	}
	if row.Time.Before(s.FirstTime) {
		s.FirstTime = row.Time
	}
	if row.Time.After(s.LastTime) {
		s.LastTime = row.Time
	}
	s.FirstRequestID, s.LastRequestID = min(s.FirstRequestID, row.RequestID), max(s.LastRequestID, row.RequestID)
}
