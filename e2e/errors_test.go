package e2e

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"keyward/internal/testenv"
)

func TestEveryErrorIsJSON(t *testing.T) {
	s := onSQLite(t)
	k := s.owner().mint()
	k.get("/api/v1/nothing").refused(404, "not_found")
	k.get("/nothing").refused(404, "not_found")
	k.get("/api/v1/"+k.secret).refused(404, "not_found").lacks(k.secret)
	k.send(http.MethodPut, listingsPath, nil).refused(405, "method_not_allowed").says("POST")
	k.with("Accept", "text/html").get("/api/v1/nothing").refused(404, "not_found")
	k.with("Accept", "text/html").get("/nothing").want(404).says("<h1")
	for _, number := range []string{"0", "-1", "abc", "99999999999999999999"} {
		k.get(listingsPath+"/"+number).refused(404, "not_found")
	}
}

func TestStatedLimitsAreNamed(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		k := s.owner().mint("listings:read", "listings:write")
		padded := func(size int) string {
			const body = `{"address": "1 Main St"}`
			return body + strings.Repeat(" ", size-len(body))
		}
		nested := func(levels int) string {
			return `{"address": ` + strings.Repeat("[", levels-1) + strings.Repeat("]", levels-1) + "}"
		}
		k.post(listingsPath, padded(1<<20)).want(201)
		k.post(listingsPath, padded(1<<20+1)).refused(413, "payload_too_large").says("1 MiB")
		k.post(listingsPath, io.MultiReader(strings.NewReader(padded(1<<20+1)))).
			refused(413, "payload_too_large")
			// chunked
		k.post(listingsPath, nested(64)).invalid("address")
		k.post(listingsPath, nested(65)).refused(400, "bad_request").says("64 levels")
		k.with("X-Padding", strings.Repeat("x", 60<<10)).get(listingsPath).want(200)
		k.with("X-Padding", strings.Repeat("x", 64<<10)).
			get(listingsPath).
			refused(431, "headers_too_large").
			says("64 KiB")

		for _, body := range []string{"{", "[]", "null", `"text"`, `{"address": "a"} trailing`, "{\"address\": \"\xff\"}", "address=1"} {
			k.post(listingsPath, body).refused(400, "bad_request")
		}
		for _, path := range []string{"?q=%00", "?q=%ff", "?q=100%", "/%00"} {
			k.get(listingsPath+path).refused(400, "bad_request")
		}
		k.get(listingsPath).has("data.*.number", []int{1})
	})
}

func TestJSONIsTakenHoweverItWasSaved(t *testing.T) {
	s := onSQLite(t)
	k := s.owner().mint("listings:write")
	const body = `{"address": "1 Rue de l'Été"}`
	utf16 := []byte("\xff\xfe")
	for _, r := range body {
		utf16 = append(utf16, byte(r), byte(r>>8))
	}
	for _, saved := range []string{"\ufeff" + body, "\r\n" + body + "\r\n", string(utf16)} {
		k.post(listingsPath, saved).want(201).has("address", "1 Rue de l'Été")
	}
	for _, contentType := range []string{"application/json; charset=utf-8", "APPLICATION/JSON;charset=UTF-8", "application/x-www-form-urlencoded"} {
		k.with("Content-Type", contentType).post(listingsPath, body).want(201).has("address", "1 Rue de l'Été")
	}
}

func TestADatabaseThatIsAwayGives503UntilItIsBack(t *testing.T) {
	t.Parallel()
	link := testenv.NewLink(t, testenv.Postgres(t))
	s := start(t, link.URL)
	owner := s.owner()
	k := owner.mint("listings:read")
	k.get(listingsPath).want(200)

	link.Cut()
	testenv.Eventually(
		t,
		"the server notices",
		func() bool { return strings.Contains(s.log.String(), "background job failed") },
	)
	s.stranger().get("/healthz").want(200)
	s.stranger().get("/readyz").refused(503, "unavailable")
	owner.post("/api/v1/keys", object{"name": "Later"}).refused(503, "unavailable").hasHeader("Retry-After", "5")
	k.post(listingsPath, nil).refused(403, "insufficient_scope") // the cache still judges keys
	s.clock.Advance(61 * time.Second)
	k.post(listingsPath, nil).refused(503, "unavailable")

	link.Restore()
	testenv.Eventually(t, "the key works again", func() bool { return k.get(listingsPath).status == 200 })
	s.stranger().get("/readyz").want(200)
}
