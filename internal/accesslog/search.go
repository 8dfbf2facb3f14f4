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
	// A search first reads the postings of a few segments. Each later query reads four times as many.
	fewestSegments = 2
	mostSegments   = 256
	rowsPerQuery   = 1_024
	exportPage     = 1_000
	// rowsPerRequest is more rows than one request and its settlements have.
	rowsPerRequest = 10
)

// List returns the account's matching rows, newest first. The result includes every request that this
// node has finished, unless the database refuses writes.
func (l *Log) List(
	ctx context.Context, actor models.Actor, filter Filter, request models.PageRequest,
) (page models.Page[models.Access], err error) {
	before, err := models.CursorPosition[int64](request)
	if err != nil {
		return page, err
	}
	if before == nil {
		l.FlushForRead(ctx)
		before = new(int64(math.MaxInt64))
	}
	s := search{
		log:       l,
		accountID: actor.AccountID,
		filter:    filter,
		matches:   filter.matcher(),
		before:    *before,
		wanted:    request.Size() + 1, // The extra row shows whether there is a next page.
	}
	if err := s.run(ctx); err != nil {
		return page, err
	}
	page = models.PageOf(s.found, request, func(row *models.Access) int64 { return row.Sequence })
	if page.NextCursor == "" && s.foundBytes > models.MaxPageBytes {
		page.NextCursor = models.CursorAfter(s.found[len(s.found)-1].Sequence)
	}
	page.Missing, err = l.Missing(ctx, filter.Period)
	return page, err
}

// Get returns one of the account's requests. Its credits include those of its settlements.
func (l *Log) Get(ctx context.Context, actor models.Actor, requestID string) (*models.Access, error) {
	page, err := l.List(ctx, actor, Filter{RequestID: requestID}, models.PageRequest{Limit: rowsPerRequest})
	if err != nil {
		return nil, err
	}
	if len(page.Items) == 0 && page.Missing > 0 {
		return nil, models.Errorf(models.NotFound, "There is no readable request %s in this account's log. %s",
			models.Quote(requestID), models.DescribeMissing(page.Missing))
	}
	if len(page.Items) == 0 || requestID == "" {
		return nil, models.Errorf(models.NotFound,
			"There is no request %s in this account's log. "+
				"A request with no key or an unknown key belongs to no account, and old requests are deleted.",
			models.Quote(requestID))
	}
	request := &page.Items[0]
	var credits int64
	for i, row := range page.Items {
		credits += row.Credits
		if request.Source == models.FromSettlement {
			request = &page.Items[i]
		}
	}
	request.Credits = credits
	return request, nil
}

// Each calls visit with every matching row, newest first. It keeps one page of rows in memory,
// and holds no database connection while visit runs. If rows may be missing, the last row is a notice that says so.
func (l *Log) Each(ctx context.Context, actor models.Actor, filter Filter, visit func(*models.Access) error) error {
	request := models.PageRequest{Limit: exportPage}
	for {
		page, err := l.List(ctx, actor, filter, request)
		if err != nil {
			return err
		}
		for i := range page.Items {
			if err := visit(&page.Items[i]); err != nil {
				return err
			}
		}
		if page.NextCursor == "" && page.Missing > 0 {
			return visit(l.missingNotice(page.Missing))
		}
		if page.NextCursor == "" {
			return nil
		}
		request.Cursor = page.NextCursor
	}
}

// search finds the newest matching rows below a sequence number. The package comment lists its steps.
type search struct {
	log       *Log
	accountID string
	filter    Filter
	matches   func(*models.Access) bool
	before    int64
	wanted    int
	found     []models.Access
	// foundBytes is the JSON size of the found rows. It exceeds models.MaxPageBytes by at most one row.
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
	firstUnindexed := segments * segmentRows
	for to := min(written, s.before); to > firstUnindexed && !s.done(); to -= rowsPerQuery {
		if err := s.scanRange(ctx, max(firstUnindexed, to-rowsPerQuery), to); err != nil {
			return err
		}
	}
	if s.done() {
		return nil
	}
	return s.searchIndex(ctx, min(segments-1, (s.before-1)/segmentRows))
}

// searchIndex searches the indexed segments, from the segment highest downwards.
func (s *search) searchIndex(ctx context.Context, highest int64) error {
	oldest, newest, err := s.segmentsToRead(ctx, highest)
	if err != nil {
		return err
	}
	count := int64(fewestSegments)
	for newest >= oldest && !s.done() {
		if err := s.searchSegments(ctx, max(oldest, newest-count+1), newest); err != nil {
			return err
		}
		newest -= count
		count = min(4*count, mostSegments)
	}
	return nil
}

// scanRange adds the matching rows in the sequence range [from, to) to the result.
func (s *search) scanRange(ctx context.Context, from, to int64) error {
	var taken []models.Access // oldest first
	err := s.log.Scan(ctx, from, to, func(row *models.Access) {
		if row.AccountID != s.accountID || !s.matches(row) {
			return
		}
		taken = append(taken, detach(*row))
		s.foundBytes += jsonSize(row)
		// Drop the oldest rows as soon as the newer rows fill the page without them.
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

// segmentsToRead returns the range of segments that can have the filter's period and request id.
func (s *search) segmentsToRead(ctx context.Context, highest int64) (oldest, newest int64, err error) {
	query := s.log.db.Read(ctx).Model(&segment{}).
		Select("COALESCE(MIN(number), 0), COALESCE(MAX(number), -1)").
		Where("number <= ?", highest)
	if from := s.filter.Period.From; !from.IsZero() {
		query = query.Where("last_time >= ?", from)
	}
	if to := s.filter.Period.To; !to.IsZero() {
		query = query.Where("first_time < ?", to)
	}
	if id := s.filter.RequestID; id != "" { // Request ids sort by time, so few segments can have this id.
		query = query.Where("? BETWEEN first_request_id AND last_request_id", id)
	}
	err = database.EachRow(query, func(rows *sql.Rows) error { return rows.Scan(&oldest, &newest) })
	return oldest, newest, err
}

// readBuckets returns, by id, the buckets that hold the terms' postings in a range of segments.
func (s *search) readBuckets(ctx context.Context, terms []term, oldest, newest int64) (map[int64][]byte, error) {
	var ids []int64
	for number := oldest; number <= newest; number++ {
		for _, t := range terms {
			ids = append(ids, bucketID(number, t))
		}
	}
	buckets := map[int64][]byte{}
	statement := "SELECT id, terms FROM access_postings WHERE id IN (" + database.Integers(ids) + ")"
	query := s.log.db.Read(ctx).Raw(statement)
	err := database.EachRow(query, func(rows *sql.Rows) error {
		var id int64
		var bucket []byte
		err := rows.Scan(&id, &bucket)
		buckets[id] = bucket
		return err
	})
	return buckets, err
}

// searchSegments adds the matching rows of a range of segments to the result.
func (s *search) searchSegments(ctx context.Context, oldest, newest int64) error {
	terms := s.filter.terms(s.accountID)
	buckets, err := s.readBuckets(ctx, terms, oldest, newest)
	if err != nil {
		return err
	}
	var candidates []int64 // sequence numbers, in descending order
	for number := newest; number >= oldest && !s.done(); number-- {
		offsets := findPosting(buckets[bucketID(number, terms[0])], terms[0])
		for _, t := range terms[1:] {
			offsets = intersect(offsets, findPosting(buckets[bucketID(number, t)], t))
		}
		for i := len(offsets) - 2; i >= 0; i -= 2 {
			sequence := number*segmentRows + int64(binary.BigEndian.Uint16(offsets[i:]))
			if sequence < s.before {
				candidates = append(candidates, sequence)
			}
		}
		if len(candidates) >= s.wanted-len(s.found) || number == oldest {
			if err := s.scanCandidates(ctx, candidates); err != nil {
				return err
			}
			candidates = candidates[:0]
		}
	}
	return nil
}

// scanCandidates adds the candidates that match to the result. Candidates that are close together share a query.
func (s *search) scanCandidates(ctx context.Context, candidates []int64) error {
	for len(candidates) > 0 && !s.done() {
		count := countNearby(candidates)
		if err := s.scanRange(ctx, candidates[count-1], candidates[0]+1); err != nil {
			return err
		}
		candidates = candidates[count:]
	}
	return nil
}

// countNearby returns how many of the first candidates one query should read.
func countNearby(candidates []int64) int {
	for i := 1; i < len(candidates); i++ {
		gap := candidates[i-1] - candidates[i]
		if gap > blockRows || candidates[0]-candidates[i] >= rowsPerQuery {
			return i
		}
	}
	return len(candidates)
}

// intersect returns the offsets that are in both postings.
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
