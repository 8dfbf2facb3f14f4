package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"testing"
	"time"

	"keyward/internal/platform/config"
	"keyward/internal/testenv"
	"keyward/internal/testenv/paystackfake"
)

// upgraded starts today's server on a database of the first release, at the time when that release stopped.
func upgraded(t *testing.T, databaseURL string) (*server, *testenv.Fixture) {
	t.Helper()
	settings := config.Default()
	settings.DataDir, settings.DatabaseURL = config.Path(t.TempDir()), config.DatabaseURL(databaseURL)
	settings.Listen = "127.0.0.1:0"
	fixture := testenv.LoadFixture(t, "../cmd/keyward/testdata/format-1", databaseURL, string(settings.DataDir))
	withSettings(t, fixture.Settings)(&settings)
	clock := testenv.NewClock()
	clock.Advance(fixture.Time.Sub(clock.Now()))
	return launch(t, settings, clock, &testenv.Output{}), fixture
}

func (s *server) bearer(token string) *client {
	return s.stranger().with("Authorization", "Bearer "+token)
}

// differences lists where got lacks a value of want. An object may have more fields.
func differences(path string, got, want any) (found []string) {
	gotFields, _ := got.(map[string]any)
	gotItems, _ := got.([]any)
	wantFields, isObject := want.(map[string]any)
	wantItems, isList := want.([]any)
	switch {
	case isObject && gotFields != nil:
		for name, value := range wantFields {
			if _, has := gotFields[name]; !has {
				found = append(found, path+"."+name+" is missing")
			}
			found = append(found, differences(path+"."+name, gotFields[name], value)...)
		}
	case isList && gotItems != nil && len(gotItems) == len(wantItems):
		for i := range wantItems {
			found = append(found, differences(fmt.Sprintf("%s.%d", path, i), gotItems[i], wantItems[i])...)
		}
	case asJSON(got) != asJSON(want):
		found = append(found, fmt.Sprintf("%s is %.300s, and was %.300s", path, asJSON(got), asJSON(want)))
	}
	return found
}

func TestAnUpgradedServerAnswersAsTheFirstReleaseDid(t *testing.T) {
	t.Parallel()
	testenv.OnBothDatabases(t, func(t *testing.T, databaseURL string) {
		s, fixture := upgraded(t, databaseURL)
		owner := s.bearer(fixture.Secrets["session"])
		compare := func(path string) {
			var got, want any
			check(t, json.Unmarshal(fixture.Answers[path], &want))
			check(t, json.Unmarshal(owner.get("/api/v1"+path).want(200).body, &got))
			for _, difference := range differences(path+" ", got, want) {
				t.Error(difference)
			}
			delete(fixture.Answers, path)
		}
		compare("/console/usage/summary") // The other questions add to the usage.
		for path := range fixture.Answers {
			compare(path)
		}
		check(t, s.Rollups.UpdateService(t.Context()))
		equal(t, "damaged rows", s.AccessLog.DamagedRows(), 0)
		equal(t, "exported rows", len(owner.exportedRows("ip=192.0.2.1")), 17_000-17)
	})
}

func TestWhatTheFirstReleaseGaveOutStillWorks(t *testing.T) {
	t.Parallel()
	testenv.OnBothDatabases(t, func(t *testing.T, databaseURL string) {
		s, fixture := upgraded(t, databaseURL)
		secrets := fixture.Secrets
		for _, name := range []string{"key", "previous key", "sandbox key", "imported key", "customer's key", "personal token"} {
			s.bearer(secrets[name]).get(listingsPath).want(200)
		}
		s.caller(secrets["revoked key"]).get(listingsPath).want(401)
		s.bearer(secrets["service token"]).get(adminAccountsPath+"?external_id=cus_7").has("data.0.name", "Globex")
		visitor := s.visitor()
		visitor.get(secrets["portal link"])
		visitor.get(keysPage).want(200).says("Theirs")
		s.stranger().post("/oauth/token", form("client_id", "keyward-cli", "device_code", secrets["device code"],
			"grant_type", "urn:ietf:params:oauth:grant-type:device_code")).has("error", "authorization_pending")
		for _, code := range []string{authenticator{server: s, secret: secrets["totp"]}.next(), secrets["recovery code"]} {
			s.stranger().post("/api/v1/session", object{"email": "careful@example.com", "password": password, "otp": code}).want(201)
		}

		key := s.caller(secrets["key"])
		equal(t, "the picture", key.get(secrets["media path"]).want(200).body, picture())
		key.with("Idempotency-Key", "first listing").post(listingsPath, ordering("2025-03-05T09:00:00Z")).
			want(201).has("number", 1)
		key.post(reviewsPath, firstListing).want(201)
		key.get(summaryPath).has("credit_balance", 98)

		owner := s.bearer(secrets["session"])
		hook := owner.listen("live", "key.created")
		s.exec("UPDATE webhook_endpoints SET url = ? WHERE id <> ?", hook.URL, hook.id)
		signed := make(chan bool, 100)
		hook.replies(func(_ http.ResponseWriter, _ *http.Request) { signed <- true })
		s.clock.Advance(6 * time.Hour)
		testenv.Eventually(t, "a waiting event is delivered", func() bool {
			check(t, s.Dispatcher.Deliver(t.Context()))
			return len(signed) > 0
		})
		hook.mu.Lock()
		equal(t, "the old webhook secret signs", hook.got[0].signedWith(secrets["webhook secret"]), true)
		hook.mu.Unlock()

		var card []byte
		check(t, s.DB.ReadRow(t.Context(), "SELECT sealed_code FROM cards WHERE top_ups_approved", nil, &card))
		code, err := s.Payments.Box.Open(s.accountID("Acme"), card)
		check(t, err)
		equal(t, "the card", code, paystackfake.CardCode)
		s.everyTrailVerifies()
	})
}
