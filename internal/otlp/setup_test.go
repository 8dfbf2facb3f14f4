package otlp

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"keyward/internal/accesslog"
	"keyward/internal/audit"
	"keyward/internal/platform/database"
	"keyward/internal/platform/serversecret"
	"keyward/internal/testenv"
	"keyward/internal/testenv/otlpreceiver"
	"keyward/models"
)

func TestMain(m *testing.M) { testenv.Main(m) }

// site is a database with two accounts, and a receiver.
type site struct {
	Sources
	t        *testing.T
	clock    *testenv.Clock
	output   *testenv.Output
	receiver *otlpreceiver.Receiver
	// rows counts the access rows that were written.
	rows int
}

func newSite(t *testing.T, databaseURL string) *site {
	t.Helper()
	db, err := database.Open(t.Context(), databaseURL, t.TempDir())
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	secret, err := serversecret.Load(t.Context(), db, strings.Repeat("secret", 8), t.TempDir())
	must(t, err)
	s := &site{t: t, clock: testenv.NewClock(), output: &testenv.Output{}, receiver: otlpreceiver.Start(t)}
	s.Sources = Sources{
		DB:        db,
		Clock:     s.clock.Now,
		Log:       slog.New(slog.NewTextHandler(s.output, nil)),
		AccessLog: accesslog.NewLog(db, s.clock.Now),
		Trail:     audit.New(db, s.clock.Now, secret),
	}
	must(t, db.Write(t.Context(), func(ctx context.Context, tx *database.Tx) error {
		return tx.Create([]models.Account{{ID: "acct_a"}, {ID: "acct_b"}}).Error
	}))
	return s
}

func onBoth(t *testing.T, test func(t *testing.T, s *site)) {
	t.Helper()
	t.Parallel()
	testenv.OnBothDatabases(t, func(t *testing.T, url string) { test(t, newSite(t, url)) })
}

// node starts an exporter.
func (s *site) node() *Exporter {
	s.t.Helper()
	e := New(s.receiver.URL, variables{}.options(s.t), s.Sources)
	must(s.t, e.Start(s.t.Context()))
	return e
}

// logRequests writes access rows, whose request ids are their sequence numbers.
func (s *site) logRequests(count int) {
	s.t.Helper()
	for range count {
		row := sampleRow
		row.RequestID = fmt.Sprint(s.rows)
		s.AccessLog.Record(row, false)
		s.rows++
	}
	must(s.t, s.AccessLog.Flush(s.t.Context()))
}

// record writes an audit entry, and calls beforeCommit if it is not nil.
func (s *site) record(accountID, target string, beforeCommit func()) {
	s.t.Helper()
	must(s.t, s.DB.WriteAccount(s.t.Context(), accountID, func(ctx context.Context, tx *database.Tx) error {
		event := audit.Event{Action: models.ActionKeyCreated, TargetName: target}
		err := s.Trail.Record(tx, models.SystemActor(accountID), event)
		if beforeCommit != nil {
			beforeCommit()
		}
		return err
	}))
}

func (s *site) exec(statement string, values ...any) {
	s.t.Helper()
	_, err := s.DB.Change(s.t.Context(), statement, values...)
	must(s.t, err)
}

// endWait ends a lease or a backoff, as the passing of time would.
func (s *site) endWait() { s.exec("UPDATE log_export SET busy_until = ?", longAgo) }

// wantRows checks that the receiver has each row of the range [from, to) once and in order, and no other row.
func (s *site) wantRows(from, to int) {
	s.t.Helper()
	records := s.receiver.Records(accessEvent)
	if len(records) != to-from {
		s.t.Fatalf("the receiver has %d rows, want %d", len(records), to-from)
	}
	for i, record := range records {
		if got := record.Attributes["keyward.request_id"]; got != fmt.Sprint(from+i) {
			s.t.Fatalf("got the row %v, want %d", got, from+i)
		}
	}
}

func (s *site) wantEntries(targets string) {
	s.t.Helper()
	var got []string
	for _, record := range s.receiver.Records(auditEvent) {
		got = append(got, record.Attributes["keyward.audit.target_name"].(string))
	}
	if strings.Join(got, " ") != targets {
		s.t.Errorf("the receiver has the entries %q, want %q", got, targets)
	}
}

func (s *site) wantRequests(count int) {
	s.t.Helper()
	if got := len(s.receiver.Requests()); got != count {
		s.t.Errorf("the receiver got %d requests, want %d", got, count)
	}
}

func (s *site) wantLogged(text string) {
	s.t.Helper()
	if !strings.Contains(s.output.String(), text) {
		s.t.Errorf("the log lacks %q:\n%s", text, s.output)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got the error %v, want %q", err, text)
	}
}

func wantCounts(t *testing.T, stats *Stats, sent, dropped int64) {
	t.Helper()
	if stats.Sent() != sent || stats.Dropped() != dropped {
		t.Errorf("%d were sent and %d dropped, want %d and %d", stats.Sent(), stats.Dropped(), sent, dropped)
	}
}
