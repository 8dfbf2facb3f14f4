package database

import (
	"context"
	"errors"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"keyward/internal/testenv"
)

func openForFaults(t *testing.T, options Options) *DB {
	t.Helper()
	db, err := OpenWith(t.Context(), options)
	must(t, err)
	t.Cleanup(func() { _ = db.Close() }) // Closing a broken connection may fail.
	return db
}

// eachKindOfWork returns a read, a write and a pipelined write. Each keeps its connection for a moment.
func eachKindOfWork(ctx context.Context, db *DB) []func() error {
	const pause, change = "SELECT pg_sleep(0.05)", "DELETE FROM facts WHERE name = 'none'"
	return []func() error{
		func() error { return db.Read(ctx).Raw(pause).Scan(new(string)).Error },
		func() error {
			_, err := db.Change(ctx, pause+"; "+change)
			return err
		},
		func() error {
			return db.WritePipelined(ctx, func(pipeline *Pipeline) error {
				pipeline.Exec(pause)
				pipeline.Exec(change)
				return pipeline.Send()
			})
		},
	}
}

func runMany(t *testing.T, work func() error) {
	var running sync.WaitGroup
	for range 20 {
		running.Go(func() {
			if err := work(); err != nil {
				t.Error(err)
			}
		})
	}
	running.Wait()
}

func TestNoWorkFailsOnAConnectionThatWasClosedWhileIdle(t *testing.T) {
	t.Parallel()
	link := testenv.NewLink(t, testenv.Postgres(t))
	db := openForFaults(t, Options{URL: link.URL})
	for _, work := range eachKindOfWork(t.Context(), db) {
		runMany(t, work)
		runMany(t, work) // pgx checks a connection by itself before its second use.
		link.Cut()
		link.Restore()
		time.Sleep(20 * time.Millisecond) // The link closes its connections in the background.
		for range 3 {
			must(t, work())
		}
	}
}

func TestThePoolsStayWithinTheirSize(t *testing.T) {
	t.Parallel()
	db := openForFaults(t, Options{URL: testenv.Postgres(t), Connections: 8})
	for _, work := range eachKindOfWork(t.Context(), db) {
		runMany(t, work)
	}
	var open int
	must(t, db.Read(t.Context()).Raw("SELECT COUNT(*) FROM pg_stat_activity WHERE datname = current_database() "+
		"AND application_name = 'keyward'").Scan(&open).Error)
	if open > 8 || open < 6 {
		t.Errorf("%d connections are open", open)
	}
}

func TestSessionsThatAreReadOnlyForGoodAreReplaced(t *testing.T) {
	t.Parallel()
	address := testenv.Postgres(t)
	parsed, err := url.Parse(address)
	must(t, err)
	operator, err := pgx.Connect(t.Context(), address)
	must(t, err)
	defer func() { _ = operator.Close(t.Context()) }()
	setReadOnly := func(value string) {
		_, err := operator.Exec(t.Context(), "ALTER DATABASE "+parsed.Path[1:]+" SET default_transaction_read_only = "+value)
		must(t, err)
	}
	link := testenv.NewLink(t, address)
	db := openForFaults(t, Options{URL: link.URL})
	work := eachKindOfWork(t.Context(), db)

	setReadOnly("on")
	link.Cut()
	link.Restore()
	testenv.Eventually(t, "the database is not ready", func() bool { return errors.Is(db.Ping(t.Context()), errReadOnly) })
	must(t, work[0]())
	for _, write := range work[1:] {
		if err := write(); !IsUnavailable(err) {
			t.Errorf("a write gave %v", err)
		}
	}
	setReadOnly("off")
	testenv.Eventually(t, "the database is ready", func() bool { return db.Ping(t.Context()) == nil })
	for _, next := range work {
		runMany(t, next)
	}
}

func TestALockIsFreedIfItsHolderStopsInTheMiddleOfAPipeline(t *testing.T) {
	t.Parallel()
	address := testenv.Postgres(t)
	db := openForFaults(t, Options{URL: address})
	stalled, err := pgx.Connect(t.Context(), address+"&application_name=keyward")
	must(t, err)
	defer func() { _ = stalled.Close(t.Context()) }()
	// Without the pipeline's last message, PostgreSQL does not count the session as idle.
	pipeline := stalled.PgConn().StartPipeline(t.Context())
	for _, statement := range []string{beginIsolated, setSilenceLimit, "SELECT pg_advisory_xact_lock(hashtext('keyward:x'))"} {
		pipeline.SendQueryParams(statement, nil, nil, nil, nil)
	}
	must(t, pipeline.Flush())
	testenv.Eventually(t, "the lock is held", func() bool {
		var locks int
		must(t, db.Read(t.Context()).Raw("SELECT COUNT(*) FROM pg_locks JOIN pg_database ON database = oid "+
			"WHERE locktype = 'advisory' AND datname = current_database()").Scan(&locks).Error)
		return locks == 1
	})
	testenv.Eventually(t, "the lock is free", func() bool {
		return db.Write(t.Context(), func(ctx context.Context, tx *Tx) error { return tx.Lock("x") }) == nil
	})
}

func TestAnAbandonedQuerySendsPgBouncerNoCancelRequest(t *testing.T) {
	t.Parallel()
	pgBouncer, address := testenv.PgBouncer(t, testenv.Postgres(t), "transaction")
	db := openForFaults(t, Options{URL: address})
	ctx, cancel := context.WithTimeout(t.Context(), 500*time.Millisecond)
	defer cancel()
	if err := db.Read(ctx).Raw("SELECT pg_sleep(5)").Scan(new(string)).Error; !IsUnavailable(err) {
		t.Fatalf("got %v", err)
	}
	// pgx would send its cancel request before it closes the connection.
	testenv.Eventually(t, "the client has left", func() bool {
		return strings.Contains(pgBouncer.Log(), "closing because: client")
	})
	if strings.Contains(pgBouncer.Log(), "cancel request") {
		t.Error("PgBouncer got a cancel request")
	}
}
