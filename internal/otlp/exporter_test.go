package otlp

import (
	"context"
	"net/http"
	"strings"
	"testing"
	"time"

	"keyward/internal/testenv"
	"keyward/internal/testenv/otlpreceiver"
	"keyward/models"
)

func TestAnExportStartsNowAndGoesOnAfterARestart(t *testing.T) {
	onBoth(t, func(t *testing.T, s *site) {
		s.logRequests(5)
		s.record("acct_a", "earlier", nil)
		e := s.node()
		must(t, e.Send(t.Context()))
		s.wantRequests(0)

		s.logRequests(rowsPerBatch + 70)
		s.record("acct_a", "first", nil)
		must(t, e.Send(t.Context()))
		wantCounts(t, e.Stats(Access), rowsPerBatch+70, 0)
		s.logRequests(3)
		s.record("acct_b", "second", nil)
		must(t, s.node().Close(t.Context()))
		s.wantRows(5, s.rows)
		s.wantEntries("first second")
	})
}

func TestAnEntryThatCommitsLateIsNotSkipped(t *testing.T) {
	t.Parallel()
	s := newSite(t, testenv.Postgres(t))
	e := s.node()
	s.record("acct_a", "older", func() {
		s.record("acct_b", "newer", nil)
		must(t, e.Send(t.Context()))
	})
	must(t, e.Send(t.Context()))
	s.wantEntries("newer older")
}

func TestAnErasedAccountsLastEntriesAreStillSent(t *testing.T) {
	onBoth(t, func(t *testing.T, s *site) {
		e := s.node()
		s.record("acct_a", "last", nil)
		s.exec("DELETE FROM audit_entries")
		s.exec("DELETE FROM accounts")
		must(t, e.Send(t.Context()))
		s.wantEntries("last")
	})
}

func TestAnOutageLosesNothingAndAllNodesWait(t *testing.T) {
	onBoth(t, func(t *testing.T, s *site) {
		first, second := s.node(), s.node()
		s.logRequests(10)
		s.record("acct_a", "entry", nil)
		s.receiver.Answer(respond(503, "", "Retry-After", "600"))
		wantError(t, first.Send(t.Context()), "503")
		s.clock.Advance(9 * time.Minute)
		wantError(t, first.Send(t.Context()), "503")
		must(t, second.Send(t.Context()))
		s.wantRequests(1)

		wantLag := func(rows, entries int64, lag time.Duration) {
			t.Helper()
			must(t, second.MeasureLag(t.Context()))
			for stream, waiting := range map[Stream]int64{Access: rows, Audit: entries} {
				if stats := second.Stats(stream); stats.Waiting() != waiting || stats.Lag(s.clock.Now()) != lag {
					t.Errorf("%s: %d records have waited for %s", stream, stats.Waiting(), stats.Lag(s.clock.Now()))
				}
			}
		}
		wantLag(10, 1, 9*time.Minute)

		s.endWait()
		s.receiver.Answer(nil)
		must(t, second.Send(t.Context()))
		must(t, first.Send(t.Context()))
		s.wantRows(0, 10)
		s.wantEntries("entry")
		wantLag(0, 0, 0)
	})
}

func TestTheWaitDoublesWithJitter(t *testing.T) {
	t.Parallel()
	s := newSite(t, "")
	e := s.node()
	s.logRequests(1)
	s.receiver.Close()
	waits := map[time.Duration]bool{}
	for _, seconds := range []int{1, 2, 4, 8, 16, 30, 30, 30} {
		most := time.Duration(seconds) * time.Second
		wantError(t, e.Send(t.Context()), "cannot reach")
		current, err := e.state(t.Context())
		must(t, err)
		wait := current.BusyUntil.Sub(s.clock.Now())
		if wait < most/2 || wait > most || waits[wait] {
			t.Errorf("waits %s, where the most is %d seconds", wait, seconds)
		}
		waits[wait] = true
		s.clock.Advance(wait + time.Millisecond)
	}
	if wait := backoff(1 << 30); wait < maxBackoff/2 || wait > maxBackoff {
		t.Errorf("after years of failures, the wait is %s", wait)
	}
}

func TestAWrongTokenKeepsTheLogUntilARestart(t *testing.T) {
	onBoth(t, func(t *testing.T, s *site) {
		e := s.node()
		s.logRequests(10)
		s.receiver.Refuse(401)
		wantError(t, e.Send(t.Context()), "401 Unauthorized: check the credentials")
		s.receiver.Answer(nil)
		must(t, s.node().Send(t.Context()))
		s.wantRows(0, 10)
	})
}

func TestRefusedRecordsAreCountedAndNotSentAgain(t *testing.T) {
	onBoth(t, func(t *testing.T, s *site) {
		e := s.node()
		s.logRequests(10)
		s.receiver.Answer(respond(400, "\x12\x08bad data"))
		must(t, e.Send(t.Context()))
		s.wantLogged(`stream=access records=10 from=2030-03-04T10:00:00.000Z to=2030-03-04T10:00:00.000Z status=400 message="bad data"`)

		s.logRequests(10)
		s.receiver.Answer(respond(200, partialSuccess(t, 3, "too old")))
		must(t, e.Send(t.Context()))
		must(t, e.Send(t.Context()))
		s.wantLogged(`status=200 message="too old"`)
		s.wantRequests(2)
		wantCounts(t, e.Stats(Access), 7, 13)

		// A broken receiver costs one batch, and not the whole backlog.
		s.logRequests(rowsPerBatch + 1)
		s.receiver.Refuse(500)
		wantError(t, e.Send(t.Context()), "500")
		s.endWait()
		s.receiver.Answer(nil)
		must(t, e.Send(t.Context()))
		wantCounts(t, e.Stats(Access), 8, 13+rowsPerBatch)
	})
}

func TestABatchThatIsTooLargeIsSplit(t *testing.T) {
	onBoth(t, func(t *testing.T, s *site) {
		e := s.node()
		s.receiver.Answer(func(w http.ResponseWriter, request otlpreceiver.Request) bool {
			if request.Size > 20_000 {
				w.WriteHeader(http.StatusRequestEntityTooLarge)
			}
			return request.Size <= 20_000
		})
		s.logRequests(200)
		for _, target := range []string{"before", strings.Repeat("x", 20_000), "after"} {
			s.record("acct_a", target, nil)
		}
		must(t, e.Send(t.Context()))
		s.wantRows(0, 200)
		s.wantEntries("before after")
		wantCounts(t, e.Stats(Audit), 2, 1)
	})
}

func TestALinkThatLosesFullBatchesStillDeliversEverything(t *testing.T) {
	t.Parallel()
	s := newSite(t, "")
	e := s.node()
	s.logRequests(400)
	s.receiver.Answer(func(w http.ResponseWriter, request otlpreceiver.Request) bool {
		if request.Size > 100_000 {
			w.WriteHeader(http.StatusGatewayTimeout)
		}
		return request.Size <= 100_000
	})
	for attempts := 0; attempts < 30 && e.Send(t.Context()) != nil; attempts++ {
		s.endWait()
	}
	s.wantRows(0, 400)
}

func TestAnotherNodeTakesOverFromAFrozenOne(t *testing.T) {
	onBoth(t, func(t *testing.T, s *site) {
		frozen, other := s.node(), s.node()
		s.logRequests(10)
		arrived, wake, ended := make(chan bool), make(chan bool), make(chan error)
		s.receiver.Answer(func(http.ResponseWriter, otlpreceiver.Request) bool {
			arrived <- true
			return <-wake
		})
		go func() { ended <- frozen.Send(t.Context()) }()
		<-arrived
		s.receiver.Answer(nil)

		// These would wait for the sender if it had a transaction open.
		s.logRequests(5)
		must(t, other.Send(t.Context()))
		s.wantRequests(1)

		s.endWait()
		must(t, other.Send(t.Context()))
		wake <- false
		wantError(t, <-ended, "taken over")
		must(t, other.Send(t.Context()))
		must(t, frozen.Send(t.Context()))
		s.wantRows(0, 15)
	})
}

func TestAStopDoesNotWaitForASilentReceiver(t *testing.T) {
	t.Parallel()
	s := newSite(t, "")
	e := s.node()
	s.logRequests(10)
	running, stop := context.WithCancel(t.Context())
	s.receiver.Answer(func(_ http.ResponseWriter, request otlpreceiver.Request) bool {
		stop()
		<-request.Context().Done()
		return false
	})
	wantError(t, e.Send(running), "context canceled")
	s.receiver.Answer(nil)
	must(t, s.node().Send(t.Context()))
	s.wantRows(0, 10)
}

func TestRowsThatAreGoneAreCounted(t *testing.T) {
	onBoth(t, func(t *testing.T, s *site) {
		e := s.node()
		s.logRequests(2 * rowsPerBatch)
		s.clock.Advance(models.Day)
		s.logRequests(64)
		s.logRequests(10)
		must(t, s.AccessLog.Prune(t.Context(), s.clock.Now().Add(-time.Hour)))
		s.exec("UPDATE access_log SET block = ? WHERE sequence = ?", []byte{9}, 2*rowsPerBatch)
		must(t, e.Send(t.Context()))
		s.wantRows(s.rows-10, s.rows)
		wantCounts(t, e.Stats(Access), 10, 2*rowsPerBatch+64)
		s.wantLogged("pruned or damaged")
	})
}

func TestAnExportThatNoNodeWantsIsForgotten(t *testing.T) {
	onBoth(t, func(t *testing.T, s *site) {
		e := s.node()
		s.record("acct_a", "queued", nil)
		wantQueued := func(want int64) {
			t.Helper()
			must(t, TurnOffIfUnwanted(t.Context(), s.DB, s.clock.Now()))
			must(t, s.Trail.PruneUnsent(t.Context()))
			if got, err := s.Trail.CountUnsent(t.Context()); err != nil || got != want {
				t.Errorf("%d entries are queued, want %d: %v", got, want, err)
			}
		}
		s.clock.Advance(6 * models.Day)
		must(t, e.KeepOn(t.Context()))
		s.clock.Advance(6 * models.Day)
		wantQueued(1)
		s.clock.Advance(2 * models.Day)
		wantQueued(0)
	})
}
