package e2e

import (
	"encoding/hex"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var secretInPage = regexp.MustCompile(`sk_(live|test)_[0-9A-Za-z]{48}`)

// everythingStored returns every row of every table, and on SQLite the files' bytes too.
func (s *server) everythingStored() string {
	var stored strings.Builder
	db := s.DB.Read(s.tb.Context())
	tables, err := db.Migrator().GetTables()
	check(s.tb, err)
	for _, table := range tables {
		var rows []object
		check(s.tb, db.Table(table).Find(&rows).Error)
		fmt.Fprintf(&stored, "%s\n", rows)
	}
	files, err := filepath.Glob(filepath.Join(string(s.Settings.DataDir), "keyward.db*"))
	check(s.tb, err)
	for _, file := range files {
		content, err := os.ReadFile(file)
		check(s.tb, err)
		stored.Write(content)
	}
	return stored.String()
}

// holdsNone wants none of the secrets in the database or the log.
func (s *server) holdsNone(t *testing.T, secrets ...string) {
	t.Helper()
	for place, text := range map[string]string{"the database": s.everythingStored(), "the log": s.log.String()} {
		for _, secret := range secrets {
			if strings.Contains(text, secret) || strings.Contains(text, hex.EncodeToString([]byte(secret))) {
				t.Errorf("%s holds the secret %q", place, secret)
			}
		}
	}
}

func TestNoSecretIsStoredOrLogged(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		setupToken, err := s.Auth.SetupToken(t.Context())
		check(t, err)
		browser := s.visitor()
		browser.get("/setup?token=" + setupToken).want(200)
		browser.post("/setup", url.Values{"token": {setupToken}, "account_name": {"Acme"}, "email": {ownerEmail}, "password": {password}}).
			want(303)
		revealed := browser.post(keysPage, url.Values{"name": {"From the page"}, "scopes": {"listings:read"}}).
			want(200).
			hasHeader("Cache-Control", "no-store")
		fromPage := s.caller(string(secretInPage.Find(revealed.body)))
		fromPage.get(listingsPath).want(200)

		owner := s.signIn(ownerEmail)
		first := owner.mint("listings:read", "listings:write")
		second := owner.rotate(first, nil)
		first.post(listingsPath, object{"address": "1 Main St"}).want(201)

		// The places where people put a secret by mistake.
		second.get(listingsPath + "?api_key=" + second.secret)
		second.get(listingsPath + "/" + second.secret)
		second.with("User-Agent", second.secret).get(listingsPath)
		second.post(listingsPath, object{"address": second.secret}).invalid("address")
		second.with("Idempotency-Key", second.secret).post(listingsPath, object{"address": "2 Main St"}).want(201)
		second.post(listingsPath, object{"address": "3 Main St", "agent_one_id": second.secret}).invalid("agent_one_id")
		second.patch(listingsPath+"/1/sections/access", object{"note": "use " + second.secret}).invalid("access")
		owner.upload(1, second.secret+".png", picture()).want(201)
		owner.patch(first.path, object{"name": second.secret}).invalid("name")
		s.stranger().
			with("User-Agent", second.secret).
			post("/api/v1/session", object{"email": ownerEmail, "password": password}).
			want(201)
		s.stranger().post("/api/v1/session", object{"email": password, "password": password})
		browser.get(keysPage+"?q="+second.secret).hasHeader("Location", keysPage+"?q="+second.secret[:14])
		owner.delete(first.path)
		second.get(listingsPath).want(401)

		s.restart()
		if !strings.Contains(s.everythingStored(), first.secret[:14]) ||
			!strings.Contains(s.log.String(), listingsPath) {
			t.Fatal("the search does not see what is stored and logged")
		}
		serverSecret, err := os.ReadFile(filepath.Join(string(s.Settings.DataDir), "secret"))
		check(t, err)
		s.holdsNone(
			t,
			first.secret[14:],
			second.secret[14:],
			fromPage.header.Get("X-API-Key")[14:],
			owner.header.Get("Authorization")[17:],
			password,
			setupToken,
			strings.TrimSpace(string(serverSecret)),
		)
		if strings.Contains(fmt.Sprint(revealed.header), fromPage.header.Get("X-API-Key")[14:]) {
			t.Error("a header holds the secret")
		}
	})
}
