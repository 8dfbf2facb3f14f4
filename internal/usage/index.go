package usage

import (
	"context"
	"database/sql"
	"encoding/binary"
	"hash/crc32"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"keyward/internal/database"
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

func postingID(segment int64, t term) int64 { return segment<<32 | int64(t) }

// postings holds, for each term, its rows' places in a segment: 2 bytes each, rising.
type postings struct {
	terms
	byTerm map[term][]byte
}

func (p *postings) addRow(row *models.Access) {
	place := uint16(row.Sequence % segmentRows) //nolint:gosec // it fits
	add := func(field byte, value string) {
		t := p.of(row.AccountID, field, value)
		if list := p.byTerm[t]; len(list) == 0 || binary.BigEndian.Uint16(list[len(list)-2:]) != place {
			p.byTerm[t] = binary.BigEndian.AppendUint16(list, place)
		}
	}
	status := strconv.Itoa(row.Status)
	add(anyRow, "")
	add(byKey, row.KeyID)
	add(byEnvironment, string(row.Environment))
	add(byAddress, row.IP)
	add(byRoute, row.Route)
	add(byStatus, status)
	add(byStatus, status[:1]+"xx")
	if row.Status >= 400 {
		add(byStatus, allErrors)
		add(byCode, string(row.ErrorCode))
	}
	for resource := range strings.FieldsSeq(row.Resources) {
		add(byResource, resource)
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

var accessPostings = database.Bulk{Table: "access_postings", Columns: []string{"id", "places"}}

func (l *Log) indexSegment(ctx context.Context, number int64) error {
	spans, found := segment{Number: number}, postings{byTerm: map[term][]byte{}}
	var row models.Access
	query := l.db.Read(ctx).Raw(`SELECT sequence, request_id, account_id, time, key_id, environment, ip, route, status, error_code, resources
		FROM access_log WHERE sequence >= ? AND sequence < ? ORDER BY sequence`, number*segmentRows, (number+1)*segmentRows)
	err := database.EachRow(query, func(rows *sql.Rows) error {
		err := rows.Scan(&row.Sequence, &row.RequestID, &row.AccountID, &row.Time, &row.KeyID, (*string)(&row.Environment),
			&row.IP, &row.Route, &row.Status, (*string)(&row.ErrorCode), &row.Resources)
		if err == nil {
			spans.cover(&row)
			found.addRow(&row)
		}
		return err
	})
	if err != nil {
		return err
	}
	sorted := slices.Sorted(maps.Keys(found.byTerm))
	return l.db.Write(ctx, func(tx *database.Tx) error {
		if first, err := indexed.Claim(tx, number, number+1); err != nil || !first || len(sorted) == 0 {
			return err
		}
		if err := tx.Create(&spans).Error; err != nil {
			return err
		}
		return accessPostings.Insert(tx, len(sorted), func(values []any, i int) []any {
			return append(values, postingID(number, sorted[i]), found.byTerm[sorted[i]])
		})
	})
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
