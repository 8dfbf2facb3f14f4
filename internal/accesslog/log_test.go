package accesslog

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"keyward/internal/platform/database"
	"keyward/internal/testenv"
	"keyward/models"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openLog(t *testing.T, url string) (*Log, *testenv.Clock) {
	t.Helper()
	db, err := database.Open(t.Context(), url, t.TempDir())
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	clock := testenv.NewClock()
	return NewLog(db, clock.Now), clock
}

// matches is the filter, written the plain way.
func matches(f Filter, row *models.Access) bool {
	is := func(wanted, value string) bool {
		return wanted == "" || wanted == value || (wanted == None && value == "")
	}
	status := strconv.Itoa(row.Status)
	return is(f.KeyID, row.KeyID) && is(f.Route, row.Route) && is(f.ErrorCode, string(row.ErrorCode)) &&
		is(f.IP, row.IP) &&
		is(f.RequestID, row.RequestID) &&
		(is(f.Status, status) || f.Status == status[:1]+"xx" || (f.Status == allErrors && row.Status >= 400)) &&
		is(f.Environment, string(row.Environment)) &&
		(f.Resource == "" || slices.Contains(row.ResourceList(), f.Resource)) &&
		!row.Time.Before(f.Period.From) &&
		(f.Period.To.IsZero() || row.Time.Before(f.Period.To))
}

func TestSearchFindsWhatAPlainScanDoes(t *testing.T) {
	testenv.OnBothDatabases(t, func(t *testing.T, url string) {
		log, clock := openLog(t, url)
		random := rand.New(rand.NewPCG(2030, 4))
		// Some values are in every other row, and some in one of thousands.
		skewed := func(kind string, most int) string {
			return fmt.Sprint(kind, random.IntN(1+random.IntN(1+random.IntN(most))))
		}
		rows := make([]models.Access, 2*segmentRows+700)
		for i := range rows {
			clock.Advance(time.Duration(random.IntN(2000)) * time.Millisecond)
			row := models.Access{
				RequestID: models.NewID(
					"req",
				),
				AccountID: skewed("acct", 3),
				Time:      clock.Now(),
				KeyID:     strings.TrimSuffix(skewed("key", 300), "key1"),
				Environment: models.Environment(
					skewed("env", 3),
				),
				IP:        skewed("ip", 3000),
				Route:     skewed("route", 9),
				Status:    []int{200, 200, 200, 201, 404, 429, 500}[random.IntN(7)],
				Resources: models.JoinResources(skewed("listing:", 5000), skewed("listing:", 5)),
			}
			if row.Status >= 400 {
				row.ErrorCode = models.Code(skewed("code", 4))
			}
			rows[i] = row
			log.Record(row, false)
		}
		must(t, log.Flush(t.Context()))
		var nodes errgroup.Group
		for range 2 {
			nodes.Go(func() error { return log.Index(t.Context()) })
		}
		must(t, nodes.Wait())
		if segments, _ := indexed.Position(t.Context(), log.db); segments != 2 {
			t.Fatalf("%d segments are indexed", segments)
		}

		for round := range 120 {
			if round == 100 {
				kept := segmentRows + 8*blockRows // a block goes whole
				cut := rows[kept-1].Time.Add(time.Millisecond)
				must(t, log.Prune(t.Context(), cut))
				rows = rows[kept:]
			}
			like, filter := &rows[random.IntN(len(rows))], Filter{}
			for range random.IntN(4) {
				[]func(){
					func() { filter.KeyID = []string{None, like.KeyID}[min(1, len(like.KeyID))] },
					func() { filter.Environment = string(like.Environment) },
					func() { filter.IP = like.IP },
					func() { filter.Route = like.Route },
					func() { filter.ErrorCode = string(like.ErrorCode) },
					func() { filter.Resource = like.ResourceList()[random.IntN(2)] },
					func() { filter.RequestID = like.RequestID },
					func() { filter.Status = []string{"404", "2xx", allErrors, "418"}[random.IntN(4)] },
					func() { filter.Period.From = like.Time },
					func() { filter.Period.To = like.Time.Add(time.Duration(random.IntN(2)) * time.Millisecond) },
				}[random.IntN(10)]()
			}

			var want, got []string
			for i := range slices.Backward(rows) {
				if len(want) < 120 && rows[i].AccountID == like.AccountID && matches(filter, &rows[i]) {
					want = append(want, rows[i].RequestID)
				}
			}
			for request, more := (models.PageRequest{Limit: 40}), true; more; more = request.Cursor != "" && len(got) < 120 {
				page, err := log.List(t.Context(), models.Actor{AccountID: like.AccountID}, filter, request)
				must(t, err)
				for _, row := range page.Items {
					got = append(got, row.RequestID)
				}
				request.Cursor = page.NextCursor
			}
			if !slices.Equal(got, want) {
				t.Fatalf("%+v: found %d rows, want %d", filter, len(got), len(want))
			}
		}

		var left int64
		must(
			t,
			log.db.Read(t.Context()).
				Raw("SELECT COUNT(*) FROM access_postings WHERE id < ?", bucketID(1, 0)).
				Scan(&left).
				Error,
		)
		if left > 0 {
			t.Errorf("%d postings of a pruned segment are left", left)
		}
	})
}

func TestACommitWhoseAnswerWasLostIsNotWrittenAgain(t *testing.T) {
	testenv.OnBothDatabases(t, func(t *testing.T, url string) {
		log, _ := openLog(t, url)
		log.taken = make([]block, 1)
		log.taken[0].add(&models.Access{RequestID: "first", AccountID: "acct"}, &models.Access{})
		_, err := log.write(t.Context(), log.taken)
		must(t, err)
		log.unconfirmed = 1 // as after an error

		log.Record(models.Access{RequestID: "second", AccountID: "acct"}, false)
		page, err := log.List(t.Context(), models.Actor{AccountID: "acct"}, Filter{}, models.PageRequest{})
		if err != nil || len(page.Items) != 2 {
			t.Errorf("got %+v, %v", page.Items, err)
		}
	})
}

func TestAFullQueueRefusesRequestsAndDropsNoRow(t *testing.T) {
	log, _ := openLog(t, "")
	gone, hangUp := context.WithCancel(t.Context())
	hangUp()
	var recorded int
	for ; log.WaitForRoom(gone) == nil; recorded++ {
		log.Record(models.Access{Path: strings.Repeat(strconv.Itoa(recorded%10), 64<<10)}, false)
	}
	if err := log.WaitForRoom(
		gone,
	); !models.HasCode(err, models.Unavailable) || recorded != maxBacklog/(64<<10) ||
		log.Flush(gone) == nil {
		t.Errorf("after %d rows: %v", recorded, err)
	}
	must(t, log.Flush(t.Context()))
	must(t, log.Scan(t.Context(), 0, 1<<20, func(*models.Access) { recorded-- }))
	if recorded != 0 || log.Backlog() != 0 {
		t.Errorf("%d rows are missing, and %d bytes wait", recorded, log.Backlog())
	}
}

func TestOldRowsGoByTheirPartitionOnPostgreSQL(t *testing.T) {
	log, clock := openLog(t, testenv.Postgres(t))
	began := clock.Now()
	for range 3 { // two rows an hour apart in each partition
		for range 2 {
			log.Record(models.Access{}, false)
			must(t, log.Flush(t.Context()))
			clock.Advance(time.Hour)
		}
		must(t, log.db.Write(t.Context(), func(ctx context.Context, tx *database.Tx) error {
			_, err := Written.Advance(tx, Partitions.Size-2)
			return err
		}))
	}
	for _, step := range []struct{ hours, fullPartitions, rows int }{{1, 2, 6}, {3, 1, 4}, {5, 0, 1}} {
		must(t, log.Prune(t.Context(), began.Add(time.Duration(step.hours)*time.Hour)))
		full, err := Partitions.Full(t.Context(), log.db)
		rows := 0
		must(t, errors.Join(err, log.Scan(t.Context(), 0, 1<<30, func(*models.Access) { rows++ })))
		if len(full) != step.fullPartitions || rows != step.rows {
			t.Errorf("%+v: %d full partitions and %d rows are left", step, len(full), rows)
		}
	}
}

// The bytes are those of the first release, which every later one must read.
func TestTheStoredFormatOfABlock(t *testing.T) {
	first := models.Access{
		Sequence:      7,
		RequestID:     "r1",
		Path:          "/p",
		Resources:     " l:1 ",
		KeyID:         "k",
		IP:            "i",
		Route:         "o",
		AccountID:     "a",
		Method:        "GET",
		UserAgent:     "é",
		ErrorCode:     "c",
		ErrorMessage:  "m",
		UserID:        "u",
		Environment:   "live",
		Source:        "api",
		Time:          time.UnixMilli(1000).UTC(),
		Status:        403,
		FailedCheck:   6,
		Replayed:      true,
		LatencyMicros: 9,
		Count:         2,
	}
	second := first
	second.Sequence, second.RequestID, second.Resources, second.Time = 8, "r2", "", time.UnixMilli(999).UTC()
	const stored = "\x01\xff\x7f\x02r1\x02/p\x05 l:1 \x01k\x01i\x01o\x01a\x03GET\x02é\x01c\x01m\x01u\x04live\x03api\xd0\x0f\xa6\x06\x0c\x02\x12\x04" +
		"\x05\x02r2\x00\x01\xa6\x06\x0c\x02\x12\x04"
	var b block
	b.add(&first, &models.Access{})
	b.add(&second, &first)
	if rows, err := decode(
		nil,
		7,
		[]byte(stored),
	); err != nil || !slices.Equal(rows, []models.Access{first, second}) ||
		string(b.data) != stored {
		t.Errorf("wrote %q, and read %+v, %v", b.data, rows, err)
	}
	if _, err := decode(nil, 7, []byte("\x03"+stored[1:])); err == nil || !strings.Contains(err.Error(), "sequence 7") {
		t.Errorf("a block of a later format gave %v", err)
	}
	for end := 2; end < len(stored); end++ {
		if rows, err := decode(
			nil,
			7,
			[]byte(stored[:end]),
		); err == nil &&
			!slices.Equal(rows, []models.Access{first}) {
			t.Errorf("cut at %d, it reads as %+v", end, rows)
		}
	}
}
