package e2e

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"keyward/internal/accounts"
	"keyward/internal/platform/database"
	"keyward/internal/testenv"
)

var newListing = object{"address": "1 Main St"}

func (c *client) once(key string) *client { return c.with("Idempotency-Key", key) }

func (r *reply) replays(first *reply) *reply {
	r.tb.Helper()
	equal(r.tb, "the replayed body", string(r.body), string(first.body))
	return r.want(first.status).hasHeader("X-Idempotent-Replay", "true").
		hasHeader("Content-Type", first.header.Get("Content-Type")).hasHeader("Location", first.header.Get("Location"))
}

func (s *server) liveListings() int {
	return s.count("SELECT COUNT(*) FROM listings WHERE environment = 'live'")
}

func TestARetryGetsTheSameAnswerFor24Hours(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		k := owner.mint("listings:write")
		first := k.once("a").
			post(listingsPath, newListing).
			want(201).
			hasHeader("Location", listingsPath+"/1").
			hasHeader("X-Idempotent-Replay", "")
		failed := k.once("b").post(listingsPath+"/2/cancel", nil).want(404)
		k.post(listingsPath, newListing).has("number", 2)
		s.setTerms(accounts.OperatorChanges{PerMonth: limit(3)}) // which are spent

		s.restart()
		s.clock.Advance(24*time.Hour - time.Millisecond)
		check(t, s.Guard.Answers.Prune(t.Context()))
		for _, retry := range []*client{
			k.once("a"), k.once(`"a"`), k.withoutIdempotency().with("X-Idempotency-Key", "a"), k.once("a").with("X-Idempotency-Key", `"a"`),
			owner.mint("listings:write").once("a"), owner.once("a"),
		} {
			retry.post(listingsPath, newListing).replays(first).hasHeader("X-RateLimit-Limit", "3")
		}
		k.once("b").post(listingsPath+"/2/cancel", nil).replays(failed)
		owner.mint("listings:read").once("a").post(listingsPath, newListing).refused(403, "insufficient_scope")
		owner.get(summaryPath).has("month", 3)

		s.setTerms(accounts.OperatorChanges{PerMonth: limit(10)})
		s.clock.Advance(time.Millisecond)
		k.once("a").post(listingsPath, object{"address": "Another"}).want(201).has("number", 3)
		check(t, s.Guard.Answers.Prune(t.Context()))
		equal(t, "stored answers", s.count("SELECT COUNT(*) FROM stored_answers"), 1)
	})
}

func TestAKeyBelongsToOneRequestOfOnePool(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		owner := s.owner()
		k := owner.mint(s.Catalog.ScopeNames()...).once("same")
		k.post(listingsPath, newListing).want(201)
		for _, r := range []*reply{
			k.post(listingsPath, object{"address": "2 Main St"}), k.post(listingsPath+"?dry=1", newListing),
			k.post(listingsPath+"/1/cancel", newListing), k.delete(reviewsPath + "/rev_1"),
		} {
			r.refused(409, "idempotency_key_conflict")
		}
		k.get(listingsPath+"/1").want(200).has("status", "draft")

		s.outsider().
			once("same").
			post(listingsPath, object{"address": "Elsewhere"}).
			want(201).
			has("address", "Elsewhere")
		owner.mintSandbox("listings:write").once("same").post(listingsPath, newListing).want(201).has("number", 5)
	})
}

func TestWhereAnIdempotencyKeyIsNeeded(t *testing.T) {
	s := onSQLite(t)
	owner := s.owner().withoutIdempotency()
	k := owner.mint(s.Catalog.ScopeNames()...).withoutIdempotency()
	tried := 0
	for _, route := range s.web.Routes() {
		if path, ok := strings.CutPrefix(
			route.Path,
			"/api/sandbox/v1",
		); ok &&
			(route.Method == http.MethodPost || route.Method == http.MethodPatch) {
			k.send(route.Method, "/api/v1"+pathParameter.ReplaceAllString(path, "1"), nil).
				refused(400, "idempotency.missing")
			tried++
		}
	}
	equal(t, "writes", tried, 6)

	for _, bad := range []*client{k.once(""), k.once(`""`), k.once(strings.Repeat("x", 129)), k.once("a").with("X-Idempotency-Key", "b")} {
		bad.post(listingsPath, newListing).refused(400, "idempotency.invalid")
		bad.get(listingsPath).want(200)
	}
	k.once(strings.Repeat("é", 128)).post(listingsPath, newListing).want(201)
	if first, second := owner.once("a").mint(), owner.once("a").mint(); first.secret == second.secret {
		t.Error("a secret was replayed")
	}

	withSettings(t, "idempotency: optional")(&s.Settings)
	s.restart()
	k.post(listingsPath, newListing).want(201).has("number", 2)
	first := k.once("b").post(listingsPath, newListing)
	k.once("b").post(listingsPath, newListing).replays(first)
}

func TestTwentyCopiesRunOnce(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		k := owner.mint("listings:write").once("same")
		nodes := []*client{k, k.at(s.secondNode())}
		var ran sync.Map
		together(20, func(i int) *reply {
			r := nodes[i%2].post(listingsPath, newListing)
			if r.status != 201 {
				return r.refused(409, "idempotency_key_in_progress").hasHeader("Retry-After", "5")
			}
			if _, again := ran.LoadOrStore(
				r.header.Get("X-Idempotent-Replay"),
				true,
			); again &&
				r.header.Get("X-Idempotent-Replay") == "" {
				t.Error("two answers are not marked as replays")
			}
			return r.has("number", 1)
		})
		equal(t, "listings", s.liveListings(), 1)
		equal(
			t,
			"later copies",
			together(20, func(i int) *reply { return nodes[i%2].post(listingsPath, newListing) }),
			map[int]int{201: 20},
		)

		nodes[1].server.stop()
		s.restart()
		owner.get(summaryPath).has("today", 1)
	})
}

// holdAccount keeps the account's writes waiting until the returned function is called.
func (s *server) holdAccount() (release func()) {
	id, held, released, done := s.accountID("Acme"), make(chan struct{}), make(chan struct{}), make(chan error)
	go func() {
		done <- s.DB.WriteAccount(s.tb.Context(), id, func(context.Context, *database.Tx) error {
			close(held)
			<-released
			return nil
		})
	}()
	<-held
	return func() {
		close(released)
		check(s.tb, <-done)
	}
}

func TestARetryAfterTheClientHungUp(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		k := owner.mint("listings:write").once("same")
		release := s.holdAccount()

		// Of two copies, one is told that the other is running. That other one is the first request.
		ctx, hangUp := context.WithCancel(t.Context())
		ended := make(chan error)
		for range 2 {
			go func() {
				response, err := transport.RoundTrip(
					k.request(http.MethodPost, listingsPath, newListing).WithContext(ctx),
				)
				if err == nil {
					err = response.Body.Close()
				}
				ended <- err
			}()
		}
		check(t, <-ended)
		hangUp()
		if err := <-ended; !errors.Is(err, context.Canceled) {
			t.Errorf("the first request ended with %v", err)
		}
		k.post(listingsPath, newListing).refused(409, "idempotency_key_in_progress").hasHeader("Retry-After", "5")
		k.post(listingsPath, object{"address": "Another"}).refused(409, "idempotency_key_conflict")

		release()
		testenv.Eventually(t, "the first request is done", func() bool { return s.liveListings() == 1 })
		k.post(listingsPath, newListing).want(201).hasHeader("X-Idempotent-Replay", "true")
		owner.get(summaryPath).has("today", 1)
	})
}

func TestAMultipartRetryMayHaveAnotherBoundary(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		k := s.owner().mintSandbox("media:write").once("same")
		first := k.upload(4, "a.png", picture()).want(201)
		k.upload(4, "a.png", picture()).replays(first)
		for _, r := range []*reply{k.upload(3, "a.png", picture()), k.upload(4, "b.png", picture()), k.upload(4, "a.png", append(picture(), 0))} {
			r.refused(409, "idempotency_key_conflict")
		}
		equal(t, "files", s.count("SELECT COUNT(*) FROM media"), 1)
	})
}
