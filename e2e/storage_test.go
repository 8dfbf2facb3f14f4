package e2e

import (
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"
)

const detailsPath = listingsPath + "/1/sections/details"

func pictureOf(size int) []byte { return append(picture(), make([]byte, size)...) }

// stored returns the account's storage as the operator sees it.
func (s *server) stored(admin *client) int {
	used, _ := admin.get(s.adminPath("Acme")).value("storage_used").(float64)
	return int(used)
}

// checkStorageCount compares the running count with a fresh sum of every row.
func (s *server) checkStorageCount(admin *client) {
	s.tb.Helper()
	sum := s.count(`SELECT CAST(COALESCE(SUM(size), 0) AS BIGINT) FROM (
		SELECT account_id, 512 + octet_length(address) + octet_length(search_text) + octet_length(sections)
			+ COALESCE(octet_length(owner_user_id), 0) + COALESCE(octet_length(agent_one_id), 0)
			+ COALESCE(octet_length(agent_two_id), 0) AS size FROM listings
		UNION ALL SELECT account_id, 512 FROM orders
		UNION ALL SELECT account_id, 512 + octet_length(filename) + octet_length(content)
			FROM media JOIN media_contents ON media_id = id
		UNION ALL SELECT account_id, 512 + octet_length(findings) FROM reviews
		UNION ALL SELECT account_id, 512 + octet_length(header) + COALESCE(octet_length(body), 0)
			+ COALESCE(octet_length(resources), 0) + COALESCE(octet_length(problem), 0) FROM stored_answers
	) AS sizes WHERE account_id = ?`, s.accountID("Acme"))
	equal(s.tb, "counted storage", s.stored(admin), sum)
}

func TestStorageIsCountedExactly(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner, admin := s.owner(), s.service(true)
		s.outsider().post(listingsPath, newListing).want(201)
		admin.post(s.adminPath("Acme")+"/credits", object{"amount": 5}).want(200)
		sandbox := owner.mintSandbox(
			"listings:write",
			"media:write",
			"reviews:write",
			"reviews:delete",
			"scheduling:read",
		)
		for _, caller := range []*client{owner, sandbox.client} {
			slot := caller.get("/api/v1/scheduling/availability").text("data.0.starts_at")
			orders := []object{{"service": "photos", "starts_at": slot}}
			caller.post(listingsPath, object{"address": "1 Rue d’été", "agent_one_id": "é", "orders": orders}).want(201)
			caller.post(listingsPath, object{"address": "The slot is taken", "orders": orders}).want(409)
			caller.patch(detailsPath, object{"notes": strings.Repeat("<é", 500)}).want(200)
			caller.patch(detailsPath, object{"notes": "short"}).want(200)
			caller.upload(1, "été.png", pictureOf(5000)).want(201)
			s.checkStorageCount(admin)
		}
		owner.post("/api/v1/reviews", object{"listing_number": 1}).want(201)
		review := sandbox.post("/api/v1/reviews", object{"listing_number": 2}).want(201).text("id")
		sandbox.delete("/api/v1/reviews/" + review).want(204)
		owner.with("Idempotency-Key", "reused").post(listingsPath+"/1/cancel", nil).want(200)
		s.checkStorageCount(admin)
		s.logIn(ownerEmail).post("/settings/account/reset-sandbox", url.Values{}).want(303)
		s.checkStorageCount(admin)

		s.clock.Advance(25 * time.Hour)
		s.signIn(ownerEmail).with("Idempotency-Key", "reused").post(listingsPath, newListing).want(201)
		s.checkStorageCount(admin)
		together(3, func(int) *reply {
			if err := s.Guard.Answers.Prune(t.Context()); err != nil {
				t.Error(err)
			}
			return &reply{}
		})
		equal(t, "answers left", s.count("SELECT COUNT(*) FROM stored_answers"), 1)
		s.checkStorageCount(admin)
	})
}

func TestMaxStorageRefusesGrowth(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner, admin := s.owner(), s.service(true)
		k := owner.mintSandbox("listings:read", "listings:write", "media:write")
		statuses := together(6, func(int) *reply { return k.upload(1, "a.png", pictureOf(40_000)) })
		equal(t, "uploads at one moment", statuses, map[int]int{201: 2, 413: 4})
		retried := k.with("Idempotency-Key", "retried")
		large := object{"notes": strings.Repeat("x", 30_000)}
		retried.patch(detailsPath, large).refused(413, "payload_too_large").says("100 KiB")
		k.get(listingsPath + "/1").want(200).lacks("xxx")

		// Stored answers fill the rest, also those of requests that fail.
		statuses = together(60, func(int) *reply { return k.post(listingsPath, object{}) })
		if statuses[422] == 0 || statuses[413] == 0 || s.stored(admin) > 100<<10 {
			t.Errorf("got %v, and %d bytes are stored", statuses, s.stored(admin))
		}
		k.patch(detailsPath, object{}).want(413)
		owner.post(listingsPath, newListing).want(413)
		owner.get("/api/v1/console/usage/summary").has("today", 0)
		s.outsider().post(listingsPath, newListing).want(201)
		s.checkStorageCount(admin)

		// A refusal is not stored, so the same request works once there is room.
		admin.patch(s.adminPath("Acme"), object{"max_storage": "1MiB"}).want(200)
		retried.patch(detailsPath, large).want(200)
	}, withSettings(t, cappedPlan("max_storage: 100KiB")))
}

func TestDataAboveMaxStorageKeepsWorking(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner, admin := s.owner(), s.service(true)
		k := owner.mintSandbox("listings:read", "listings:write", "reviews:write", "reviews:delete")
		earlier := k.with("Idempotency-Key", "earlier")
		notes := object{"notes": strings.Repeat("x", 30_000)}
		earlier.patch(detailsPath, notes).want(200)
		review := k.post("/api/v1/reviews", object{"listing_number": 2}).want(201).text("id")
		admin.patch(s.adminPath("Acme"), object{"max_storage": 20_000}).want(200)

		k.post("/api/v1/reviews", object{"listing_number": 2}).want(413)
		k.withoutIdempotency().post(listingsPath, newListing).want(413)
		s.logIn(ownerEmail).get("/settings/plan").says("storage is full")
		k.get(listingsPath + "/1").want(200).says("xxx")
		earlier.patch(detailsPath, notes).want(200).hasHeader("X-Idempotent-Replay", "true")
		k.patch(detailsPath, object{"notes": nil}).want(200)
		k.post(listingsPath+"/2/cancel", nil).want(200)
		k.with("Idempotency-Key", "delete").delete("/api/v1/reviews/" + review).want(204)
		equal(t, "stored answers", s.count("SELECT COUNT(*) FROM stored_answers"), 2)
		s.checkStorageCount(admin)

		k = owner.rotate(k, object{})
		s.logIn(ownerEmail).post("/settings/account/reset-sandbox", url.Values{}).want(303)
		k.post(listingsPath, newListing).want(201)
	}, withSettings(t, "idempotency: optional"))
}

func TestTheGatewayChecksStorageBeforeItForwards(t *testing.T) {
	inBothShops(t, cappedPlan("max_storage: 100KiB"), func(t *testing.T, s *shop) {
		admin := s.service(true)
		arrived, release := make(chan struct{}, 10), make(chan struct{})
		s.upstream.answers(func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.Copy(io.Discard, r.Body) // Closing a connection with unread input would reset it.
			arrived <- struct{}{}
			<-release
			_, _ = w.Write(make([]byte, 200_000))
		})
		go func() {
			for range 3 {
				<-arrived
			}
			close(release)
		}()
		pay := func(i int) *reply { return s.key.with("Idempotency-Key", asJSON(i)).post("/payments", object{}) }
		equal(t, "requests under way together", together(3, pay), map[int]int{200: 3})
		equal(t, "their retries, of which one answer was kept", together(3, pay), map[int]int{200: 1, 409: 2})

		pay(3).refused(413, "payload_too_large")
		equal(t, "forwarded", len(s.upstream.requests()), 3)
		s.owner.get("/api/v1/console/usage/summary").has("today", 3)
		s.key.delete("/orders/1").want(200) // Without an idempotency key, nothing is stored.
		s.checkStorageCount(admin)

		s.clock.Advance(25 * time.Hour)
		check(t, s.Guard.Answers.Prune(t.Context()))
		s.upstream.Close()
		pay(3).refused(502, "upstream_unreachable")
		s.checkStorageCount(admin)
	})
}

// The migration and internal/storage each have the sizes in SQL, and the two must agree.
func TestTheMigrationCountsStorageAsWritesDo(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner, admin := s.owner(), s.service(true)
		k := owner.mintSandbox("listings:write", "media:write", "reviews:write")
		slot := owner.get("/api/v1/scheduling/availability").text("data.0.starts_at")
		orders := []object{{"service": "photos", "starts_at": slot}}
		owner.post(listingsPath, object{"address": "1 Rue d’été", "agent_one_id": "é", "orders": orders}).want(201)
		k.post(listingsPath, object{}).want(422)
		k.upload(2, "été.png", pictureOf(5000)).want(201)
		k.post("/api/v1/reviews", object{"listing_number": 2}).want(201)
		counted := s.stored(admin)

		files, err := filepath.Glob("../internal/platform/database/migrations/*.sql")
		check(t, err)
		s.exec("DELETE FROM storage_totals")
		for _, file := range files {
			text, err := os.ReadFile(file)
			check(t, err)
			if statement := regexp.MustCompile(`INSERT INTO storage_totals[^;]+`).Find(text); statement != nil {
				s.exec(string(statement))
			}
		}
		equal(t, "the migration's total", s.stored(admin), counted)
		s.checkStorageCount(admin)
	})
}
