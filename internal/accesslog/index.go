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

// The package comment explains segments, terms, postings and buckets.
const (
	// segmentRows is part of the stored format. A row's offset in its segment must fit in 16 bits.
	segmentRows = 1 << 14

	// indexed is the number of segments that have been indexed.
	indexed database.Progress = "access_index"
)

// segment records the range of times and of request ids in a segment. Neither needs postings.
type segment struct {
	Number                        int64 `gorm:"primaryKey;autoIncrement:false"`
	FirstTime, LastTime           time.Time
	FirstRequestID, LastRequestID string
}

func (segment) TableName() string { return "access_segments" }

// term is the hash of one value of one field in one account. Two terms can collide.
type term uint32

// The indexed fields. Their letters are part of the stored format.
const (
	anyRow        = 'a'
	byKey         = 'k'
	byEnvironment = 'e'
	byAddress     = 'i'
	byRoute       = 'r'
	byStatus      = 's' // "404", "4xx" or "errors"
	byCode        = 'c'
	byResource    = 'o'
	byOldSecret   = 'p' // The current secret is too common to be worth a posting.
)

// termHasher computes terms. It reuses its buffer to avoid allocations.
type termHasher struct{ buffer []byte }

func (h *termHasher) hash(accountID string, field byte, value string) term {
	h.buffer = append(h.buffer[:0], accountID...)
	h.buffer = append(h.buffer, field)
	h.buffer = append(h.buffer, value...)
	return term(crc32.ChecksumIEEE(h.buffer))
}

// bucketCount is the number of buckets in a segment. It is part of the stored format.
const bucketCount = 256

// bucketID returns the id of the access_postings record that holds a term's posting for a segment.
func bucketID(segment int64, t term) int64 { return segment*bucketCount + int64(t%bucketCount) }

// postings collects the postings of one segment.
type postings struct {
	hasher termHasher
	byTerm map[term]*[]byte
	// recent remembers the last posting that each call of add in addRow used.
	// Most rows have much in common with the previous row, so this saves most of the hashing.
	recent [9]struct {
		accountID, value string
		list             *[]byte
	}
}

// statusTexts holds the two indexed values of each status, such as "404" and "4xx".
var statusTexts = func() (texts [1000][2]string) {
	for status := range texts {
		texts[status] = [2]string{strconv.Itoa(status), strconv.Itoa(status/100) + "xx"}
	}
	return texts
}()

func (p *postings) addRow(row *models.Access) {
	offset := uint16(row.Sequence % segmentRows) //nolint:gosec // segmentRows fits in 16 bits.
	slot := 0
	add := func(field byte, value string) {
		recent := &p.recent[slot]
		slot++
		if recent.list == nil || recent.accountID != row.AccountID || recent.value != value {
			recent.accountID = row.AccountID
			recent.value = value
			recent.list = p.listOf(row.AccountID, field, value)
		}
		appendOffset(recent.list, offset)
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
	if row.Secret == models.SecretPrevious {
		appendOffset(p.listOf(row.AccountID, byOldSecret, ""), offset)
	}
	for resource := range strings.FieldsSeq(row.Resources) {
		appendOffset(p.listOf(row.AccountID, byResource, resource), offset)
	}
}

func (p *postings) listOf(accountID string, field byte, value string) *[]byte {
	t := p.hasher.hash(accountID, field, value)
	list := p.byTerm[t]
	if list == nil {
		list = new([]byte)
		p.byTerm[t] = list
	}
	return list
}

// appendOffset adds a row to a posting, unless the row is already the posting's last entry.
func appendOffset(list *[]byte, offset uint16) {
	if end := len(*list); end == 0 || binary.BigEndian.Uint16((*list)[end-2:]) != offset {
		*list = binary.BigEndian.AppendUint16(*list, offset)
	}
}

// Index writes the postings of every full segment. Any number of nodes may run it at the same time.
func (l *Log) Index(ctx context.Context) error {
	for {
		written, err := Written.Position(ctx, l.db)
		if err != nil {
			return err
		}
		next, err := indexed.Position(ctx, l.db)
		if err != nil {
			return err
		}
		if (next+1)*segmentRows > written {
			return nil
		}
		if err := l.indexSegment(ctx, next); err != nil {
			return err
		}
	}
}

var accessPostings = database.Bulk{Table: "access_postings", Columns: []string{"id", "terms"}}

func (l *Log) indexSegment(ctx context.Context, number int64) error {
	ranges := segment{Number: number}
	found := postings{byTerm: map[term]*[]byte{}}
	err := l.Scan(ctx, number*segmentRows, (number+1)*segmentRows, func(row *models.Access) {
		ranges.include(row)
		found.addRow(row)
	})
	if err != nil {
		return err
	}
	var buckets [bucketCount][]byte
	for t, list := range found.byTerm {
		buckets[t%bucketCount] = appendPosting(buckets[t%bucketCount], t, *list)
	}
	var filled []term
	for t := range term(bucketCount) {
		if buckets[t] != nil {
			filled = append(filled, t)
		}
	}
	return l.db.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		claimed, err := indexed.Claim(tx, number, number+1)
		if err != nil {
			return err
		}
		// Another node may have indexed the segment first, or all of its rows may have been pruned.
		if !claimed || len(filled) == 0 {
			return nil
		}
		if err := tx.Create(&ranges).Error; err != nil {
			return err
		}
		return accessPostings.Insert(tx, len(filled), func(values []any, i int) []any {
			return append(values, bucketID(number, filled[i]), buckets[filled[i]])
		})
	})
}

// postingHeaderSize covers the term (4 bytes) and the posting's length in bytes (2 bytes).
const postingHeaderSize = 6

// appendPosting appends a header and a posting to a bucket.
func appendPosting(bucket []byte, t term, offsets []byte) []byte {
	size := uint16(len(offsets)) //nolint:gosec // A posting has at most 2*segmentRows bytes.
	bucket = binary.BigEndian.AppendUint32(bucket, uint32(t))
	bucket = binary.BigEndian.AppendUint16(bucket, size)
	return append(bucket, offsets...)
}

// findPosting returns a term's posting, or nil if the term is not in the bucket.
// If the bucket is cut short, it returns every row of the segment, and the search then tests each row.
func findPosting(bucket []byte, t term) []byte {
	for len(bucket) > 0 {
		if len(bucket) < postingHeaderSize {
			return everyOffset()
		}
		end := postingHeaderSize + int(binary.BigEndian.Uint16(bucket[4:]))
		if end > len(bucket) {
			return everyOffset()
		}
		if term(binary.BigEndian.Uint32(bucket)) == t {
			return bucket[postingHeaderSize:end]
		}
		bucket = bucket[end:]
	}
	return nil
}

func everyOffset() (posting []byte) {
	for offset := range uint16(segmentRows) {
		posting = binary.BigEndian.AppendUint16(posting, offset)
	}
	return posting
}

// include widens the segment's ranges to include a row.
func (s *segment) include(row *models.Access) {
	if s.FirstRequestID == "" {
		s.FirstTime = row.Time
		s.FirstRequestID = row.RequestID
	}
	if row.Time.Before(s.FirstTime) {
		s.FirstTime = row.Time
	}
	if row.Time.After(s.LastTime) {
		s.LastTime = row.Time
	}
	s.FirstRequestID = min(s.FirstRequestID, row.RequestID)
	s.LastRequestID = max(s.LastRequestID, row.RequestID)
}
