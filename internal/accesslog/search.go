package accesslog

import (
	"context"
	"database/sql"
	"encoding/binary"
	"math"
	"slices"

	"keyward/internal/platform/database"
	"keyward/models"
)

const (
	// A search reads more segments' postings at a time the longer it goes on.
	fewestSegments = 2
	mostSegments   = 256
	rowsPerQuery   = 1_024
	exportPage     = 1_000
)

// List returns the account's rows that match, newest first. While the database takes writes, it has every request that this server has answered.
func (l *Log) List(ctx context.Context, actor models.Actor, filter Filter, request models.PageRequest) (page models.Page[models.Access], err error) {
	before, err := models.CursorPosition[int64](request)
	if err != nil {
		return page, err
	}
	if before == nil {
		l.FlushForRead(ctx)
		before = new(int64(math.MaxInt64))
	}
	s := search{log: l, accountID: actor.AccountID, filter: filter, matches: filter.matcher(), before: *before, wanted: request.Size() + 1}
	err = s.run(ctx)
	page = models.PageOf(s.found, request, func(row *models.Access) int64 { return row.Sequence })
	if page.NextCursor == "" && s.foundBytes > models.MaxPageBytes {
		page.NextCursor = models.CursorAfter(s.found[len(s.found)-1].Sequence)
	}
	return page, err
}

// Get returns one of the account's requests.
func (l *Log) Get(ctx context.Context, actor models.Actor, requestID string) (*models.Access, error) {
	page, err := l.List(ctx, actor, Filter{RequestID: requestID}, models.PageRequest{Limit: 1})
	if err != nil {
		return nil, err
	}
	if len(page.Items) == 0 || requestID == "" {
		return nil, models.Errorf(models.NotFound,
			"There is no request %s in this account's log. One with no key or an unknown key belongs to no account, and old ones are deleted.", models.Quote(requestID))
	}
	return &page.Items[0], nil
}

// Each calls visit with every matching row, newest first. It holds a page of
// them at a time, and no connection while visit runs.
func (l *Log) Each(ctx context.Context, actor models.Actor, filter Filter, visit func(*models.Access) error) error {
	for request := (models.PageRequest{Limit: exportPage}); ; {
		page, err := l.List(ctx, actor, filter, request)
		for i := 0; err == nil && i < len(page.Items); i++ {
			err = visit(&page.Items[i])
		}
		if request.Cursor = page.NextCursor; err != nil || request.Cursor == "" {
			return err
		}
	}
}

// search finds the newest matching rows below a sequence.
type search struct {
	log       *Log
	accountID string
	filter    Filter
	matches   func(*models.Access) bool
	before    int64
	wanted    int
	found     []models.Access
	// foundBytes passes models.MaxPageBytes by at most one row.
	foundBytes int
}

func (s *search) done() bool { return len(s.found) >= s.wanted || s.foundBytes > models.MaxPageBytes }

func (s *search) run(ctx context.Context) error {
	segments, err := indexed.Position(ctx, s.log.db)
	if err != nil {
		return err
	}
	written, err := Written.Position(ctx, s.log.db)
	if err != nil {
		return err
	}
	for to, tail := min(written, s.before), segments*segmentRows; to > tail; to -= rowsPerQuery {
		if err := s.take(ctx, max(tail, to-rowsPerQuery), to); err != nil || s.done() {
			return err
		}
	}
	oldest, newest, err := s.segmentsToRead(ctx, min(segments-1, (s.before-1)/segmentRows))
	for count := int64(fewestSegments); err == nil && newest >= oldest && !s.done(); count = min(4*count, mostSegments) {
		err = s.readSegments(ctx, max(oldest, newest-count+1), newest)
		newest -= count
	}
	return err
}

// take adds the matching rows from one sequence up to another.
func (s *search) take(ctx context.Context, from, to int64) error {
	var taken []models.Access // oldest first
	err := s.log.Scan(ctx, from, to, func(row *models.Access) {
		if row.AccountID != s.accountID || !s.matches(row) {
			return
		}
		taken = append(taken, detach(*row))
		s.foundBytes += jsonSize(row)
		// Drops the oldest rows as soon as the newer ones fill the page without them.
		for s.foundBytes > models.MaxPageBytes && s.foundBytes-jsonSize(&taken[0]) > models.MaxPageBytes {
			s.foundBytes -= jsonSize(&taken[0])
			taken[0] = models.Access{}
			taken = taken[1:]
		}
	})
	slices.Reverse(taken)
	s.found = append(s.found, taken...)
	return err
}

func (s *search) segmentsToRead(ctx context.Context, highest int64) (oldest, newest int64, err error) {
	query := s.log.db.Read(ctx).Model(&segment{}).Select("COALESCE(MIN(number), 0), COALESCE(MAX(number), -1)").Where("number <= ?", highest)
	if from := s.filter.Period.From; !from.IsZero() {
		query = query.Where("last_time >= ?", from)
	}
	if to := s.filter.Period.To; !to.IsZero() {
		query = query.Where("first_time < ?", to)
	}
	if id := s.filter.RequestID; id != "" { // ids sort by their time
		query = query.Where("? BETWEEN first_request_id AND last_request_id", id)
	}
	err = database.EachRow(query, func(rows *sql.Rows) error { return rows.Scan(&oldest, &newest) })
	return oldest, newest, err
}

func (s *search) readSegments(ctx context.Context, oldest, newest int64) error {
	terms := s.filter.terms(s.accountID)
	var ids []int64
	for number := oldest; number <= newest; number++ {
		for _, t := range terms {
			ids = append(ids, shelfID(number, t))
		}
	}
	shelves := map[int64][]byte{}
	err := database.EachRow(s.log.db.Read(ctx).Raw("SELECT id, terms FROM access_postings WHERE id IN ("+database.Integers(ids)+")"), func(rows *sql.Rows) error {
		var id int64
		var shelf []byte
		err := rows.Scan(&id, &shelf)
		shelves[id] = shelf
		return err
	})

	var candidates []int64 // falling
	for number := newest; number >= oldest && err == nil && !s.done(); number-- {
		places := postingOn(shelves[shelfID(number, terms[0])], terms[0])
		for _, t := range terms[1:] {
			places = intersect(places, postingOn(shelves[shelfID(number, t)], t))
		}
		for i := len(places) - 2; i >= 0; i -= 2 {
			if sequence := number*segmentRows + int64(binary.BigEndian.Uint16(places[i:])); sequence < s.before {
				candidates = append(candidates, sequence)
			}
		}
		if len(candidates) >= s.wanted-len(s.found) || number == oldest {
			err = s.test(ctx, candidates)
			candidates = candidates[:0]
		}
	}
	return err
}

// test reads candidates that lie close together with one query.
func (s *search) test(ctx context.Context, candidates []int64) (err error) {
	for len(candidates) > 0 && err == nil && !s.done() {
		near := 1
		for near < len(candidates) && candidates[near-1]-candidates[near] <= blockRows && candidates[0]-candidates[near] < rowsPerQuery {
			near++
		}
		err = s.take(ctx, candidates[near-1], candidates[0]+1)
		candidates = candidates[near:]
	}
	return err
}

// intersect returns the places that two postings share.
func intersect(a, b []byte) (both []byte) {
	for len(a) >= 2 && len(b) >= 2 {
		inA, inB := binary.BigEndian.Uint16(a), binary.BigEndian.Uint16(b)
		if inA == inB {
			both = append(both, a[:2]...)
		}
		if inA <= inB {
			a = a[2:]
		}
		if inB <= inA {
			b = b[2:]
		}
	}
	return both
}
