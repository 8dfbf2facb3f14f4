package e2e

import (
	"flag"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"net/url"
	"runtime/debug"
	"runtime/metrics"
	"slices"
	"testing"
	"time"

	"keyward/internal/accesslog"
	"keyward/internal/keys"
	"keyward/internal/platform/config"
	"keyward/internal/testenv"
	"keyward/models"
)

var large = flag.Bool("large", false, "also run the benchmarks that take minutes and gigabytes of disk")

func onEachDatabase(b *testing.B, run func(b *testing.B, start func(*testing.B) *server)) {
	b.Helper()
	quiet := func(settings *config.Settings) { settings.LogLevel.Level = slog.LevelInfo }
	b.Run("sqlite", func(b *testing.B) { run(b, func(b *testing.B) *server { return start(b, "", quiet) }) })
	b.Run(
		"postgres",
		func(b *testing.B) { run(b, func(b *testing.B) *server { return start(b, testenv.Postgres(b), quiet) }) },
	)
}

// madeUpTraffic is 1,000 keys that are all as busy, which is the most work for
// the rollups. One request in five lists 50 listings, and one in ten fails.
type madeUpTraffic struct {
	server *server
	log    *accesslog.Log
	clock  *testenv.Clock
	random *rand.Rand

	accountID string
	keyIDs    []string
	lists     []string
	// sample is an early row, so that a search for it goes a long way back.
	sample models.Access
}

// newTraffic makes the keys, and moves the server's clock on by the time that the traffic will take.
func newTraffic(b *testing.B, s *server, lasting time.Duration) *madeUpTraffic {
	b.Helper()
	s.owner()
	m := &madeUpTraffic{
		server:    s,
		clock:     testenv.NewClock(),
		random:    rand.New(rand.NewPCG(2030, 5)),
		accountID: s.accountID("Acme"),
	}
	m.log = accesslog.NewLog(s.DB, m.clock.Now)
	for i := range 1000 {
		minted, err := s.Keys.Create(
			b.Context(),
			models.CommandActor(m.accountID),
			keys.New{Input: keys.Input{Name: models.Some(fmt.Sprint("Key ", i))}},
		)
		check(b, err)
		var listed []string
		for number := range 50 {
			listed = append(listed, fmt.Sprint("listing:", 50*i+number))
		}
		m.keyIDs, m.lists = append(m.keyIDs, minted.Key.ID), append(m.lists, models.JoinResources(listed...))
	}
	s.clock.Advance(lasting)
	return m
}

func (m *madeUpTraffic) row() models.Access {
	key, number := m.random.IntN(len(m.keyIDs)), fmt.Sprint(m.random.IntN(50_000))
	row := models.Access{
		RequestID: models.NewID(
			"req",
		),
		AccountID:   m.accountID,
		KeyID:       m.keyIDs[key],
		Environment: models.Live,
		Source:      models.FromAPI,
		IP: fmt.Sprintf(
			"198.18.%d.%d",
			key/250,
			key%250,
		),
		UserAgent:     "python-requests/2.32.3",
		Method:        "GET",
		Path:          listingsPath + "/" + number,
		Route:         "GET /api/v1/listings/{number}",
		Status:        200,
		LatencyMicros: 200 + int64(3000*m.random.ExpFloat64()),
		Resources:     models.JoinResources("listing:" + number),
	}
	switch roll := m.random.IntN(10); {
	case roll == 0:
		codes := []models.Code{models.NotFound, models.RateLimitExceeded, models.InsufficientScope}
		row.ErrorCode = codes[m.random.IntN(3)]
		row.Status, row.ErrorMessage, row.Resources = row.ErrorCode.Status(), "This key lacks the scope listings:write.", ""
	case roll < 3:
		row.Route, row.Path, row.Resources = "GET "+listingsPath, listingsPath, m.lists[m.random.IntN(5)]
	case roll < 6:
		row.Route = m.server.Catalog.Routes[m.random.IntN(len(m.server.Catalog.Routes))].Name()
	}
	return row
}

// send puts rows through the real writer, index and rollups, in batches as at 20,000 requests a second.
func (m *madeUpTraffic) send(b *testing.B, rows int, gap time.Duration) {
	b.Helper()
	for i := 1; i <= rows; i++ {
		m.clock.Advance(gap)
		row := m.row()
		m.log.Record(row, false)
		if i <= 5000 {
			m.sample = row
		}
		if i%2_000 == 0 || i == rows {
			check(b, m.log.Flush(b.Context()))
		}
		if i%100_000 == 0 || i == rows {
			check(b, m.log.Index(b.Context()))
			check(b, m.server.Rollups.Update(b.Context()))
		}
	}
}

func BenchmarkLogWriter(b *testing.B) {
	const rows = 300_000
	onEachDatabase(b, func(b *testing.B, start func(*testing.B) *server) {
		traffic := newTraffic(b, start(b), time.Minute)
		for b.Loop() {
			traffic.send(b, rows, 50*time.Microsecond)
		}
		b.ReportMetric(float64(b.N*rows)/b.Elapsed().Seconds(), "rows/s")
	})
}

// fetch reads a page to its end.
func (c *client) fetch(b *testing.B, path string) (size int64) {
	b.Helper()
	response, err := (&http.Client{Transport: transport, Jar: c.jar}).Do(c.request(http.MethodGet, path, nil))
	check(b, err)
	defer response.Body.Close()
	if size, err = io.Copy(io.Discard, response.Body); err != nil || response.StatusCode != http.StatusOK {
		b.Fatalf("%s: %s, %v", path, response.Status, err)
	}
	return size
}

func (m *madeUpTraffic) pages() [][2]string {
	key, middle := m.keyIDs[500], m.clock.Now().Add(-45*models.Day).Format(time.RFC3339)
	return [][2]string{
		{"log", accessLogPage},
		{"log by key", accessLogPage + "?key_id=" + key},
		{"log by unused key", accessLogPage + "?key_id=none"},
		{"log by common resource", accessLogPage + "?resource=listing:17"},
		{"log by rare resource", accessLogPage + "?resource=listing:40017"},
		{"log by unknown resource", accessLogPage + "?resource=listing:99999"},
		{"log by environment", accessLogPage + "?environment=test"},
		{"log by status", accessLogPage + "?status=429"},
		{"log by unseen status", accessLogPage + "?status=5xx"},
		{"log by address", accessLogPage + "?ip=" + m.sample.IP},
		{"log by request id", accessLogPage + "?request_id=" + m.sample.RequestID},
		{"log by route", accessLogPage + "?route=" + url.QueryEscape("POST "+reviewsPath)},
		{"log by error code", accessLogPage + "?error_code=not_found"},
		{"log from a time", accessLogPage + "?from=" + middle},
		{"log up to a time", accessLogPage + "?to=" + middle},
		{"request", accessLogPage + "/" + m.sample.RequestID},
		{"analytics 1h", analyticsPage + "?range=1h"},
		{"analytics 24h", analyticsPage},
		{"analytics 7d", analyticsPage + "?range=7d"},
		{"analytics 30d", analyticsPage + "?range=30d"},
		{"analytics 90d", analyticsPage + "?range=90d"},
		{"analytics 90d by key", analyticsPage + "?range=90d&key_id=" + key},
		{"keys", keysPage},
		{"key", keysPage + "/" + key},
		{"audit", auditPage},
		{"audit by action", auditPage + "?action=key.revoked"},
		{"console", consolePage},
		{"reference", referencePage},
	}
}

func BenchmarkPages(b *testing.B) {
	const lasting = 89 * models.Day
	// Each is one row short of a full segment, which leaves the most rows to scan.
	sizes := []int{62<<14 - 1, 611<<14 - 1}
	if !*large {
		b.Skip("add -large to fill the log with 1,000,000 rows, and with 10,000,000")
	}
	onEachDatabase(b, func(b *testing.B, start func(*testing.B) *server) {
		smaller := map[string]time.Duration{}
		for _, rows := range sizes {
			b.Run(fmt.Sprint(rows/1e6, "M"), func(b *testing.B) {
				s := start(b)
				traffic := newTraffic(b, s, lasting)
				traffic.send(b, rows, lasting/time.Duration(rows))
				s.exec("ANALYZE")
				browser := s.logIn(ownerEmail)
				for _, page := range traffic.pages() {
					b.Run(page[0], func(b *testing.B) {
						var times []time.Duration
						for b.Loop() {
							began := time.Now()
							browser.fetch(b, page[1])
							times = append(times, time.Since(began))
						}
						slices.Sort(times)
						p95 := times[(95*len(times)+99)/100-1]
						b.ReportMetric(1000*p95.Seconds(), "p95-ms")
						if before, ok := smaller[page[0]]; ok {
							b.ReportMetric(float64(p95)/float64(before), "times-1M")
						}
						smaller[page[0]] = p95
					})
				}
				if rows < 2e6 {
					for _, format := range []string{"csv", "jsonl"} {
						b.Run("export "+format, func(b *testing.B) { measureExport(b, browser, format) })
					}
				}
			})
		}
	})
}

// measureExport reports how far the memory that Go holds rises during an export.
func measureExport(b *testing.B, browser *client, format string) {
	held := func() float64 {
		samples := []metrics.Sample{
			{Name: "/memory/classes/total:bytes"},
			{Name: "/memory/classes/heap/released:bytes"},
		}
		metrics.Read(samples)
		return float64(samples[0].Value.Uint64()-samples[1].Value.Uint64()) / 1e6
	}
	debug.FreeOSMemory()
	before, peak := held(), 0.0
	stop := inLoops(1, func() {
		peak = max(peak, held())
		time.Sleep(5 * time.Millisecond)
	})
	b.ReportMetric(float64(browser.fetch(b, accessLogPath+"?format="+format))/1e6, "MB-sent")
	stop()
	b.ReportMetric(peak-before, "MB-added")
}
