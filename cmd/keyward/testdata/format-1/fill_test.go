package e2e

// This file is compiled only by make.sh, in the first release's e2e package, whose helpers it uses.

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"keyward/internal/config"
	"keyward/internal/importer"
	"keyward/internal/testenv"
	"keyward/internal/testenv/paystackfake"
	"keyward/models"
)

const (
	fixtureSecret   = "the secret of the databases of format 1"
	fixtureSettings = `access_log_retention: 36500d
webhooks: {allow_private_targets: true}
plans:
  - {slug: small, per_minute: 1000, per_month: 1000}
  - {slug: paid, per_minute: 1000, per_month: 100, allowlists: true, currency: usd,
     top_up: {calls: 5, price: 25}, credit_pack: {credits: 100, price: 9.50}}
`
	// One segment of the access log has 16,384 rows.
	madeUpRows = 17_000
)

// manifest is testenv.Fixture of later releases.
type manifest struct {
	Time     time.Time
	Secret   string
	Settings string
	Secrets  map[string]string
	Answers  map[string]json.RawMessage
	Exports  map[string]string
}

func TestFillFixture(t *testing.T) {
	testenv.OnBothDatabases(t, func(t *testing.T, databaseURL string) {
		settings := config.Default()
		settings.DataDir, settings.DatabaseURL = config.Path(t.TempDir()), config.DatabaseURL(databaseURL)
		settings.Listen, settings.GatewayListen, settings.LogLevel.Level = "127.0.0.1:0", "127.0.0.1:0", slog.LevelInfo
		check(t, os.WriteFile(filepath.Join(string(settings.DataDir), "secret"), []byte(fixtureSecret), 0o600))
		paystack := paystackfake.New(t)
		withSettings(t, fixtureSettings+`
billing: {paystack: {secret_key: `+paystackfake.SecretKey+`, base_url: "`+paystack.URL+`"}}
smtp_url: smtp://127.0.0.1:1
mail_from: keys@example.com
public_urls: [https://keys.example.com]
`)(&settings)
		clock := testenv.NewClock()
		clock.Advance(time.Date(2025, time.March, 3, 10, 0, 0, 0, time.UTC).Sub(clock.Now()))
		s := launch(t, settings, clock, &testenv.Output{})

		m := &manifest{Secret: fixtureSecret, Settings: fixtureSettings, Secrets: map[string]string{}}
		owner := s.owner()
		m.fillSignIn(t, s, owner)
		m.fillKeys(t, s, owner)
		m.fillBilling(s, owner, paystack)
		m.fillLog(t, s, owner)
		m.fillShortLived(s)
		m.recordAnswers(t, s, owner)
		m.save(t, s)
	})
}

func tokenOf(c *client) string { return strings.TrimPrefix(c.header.Get("Authorization"), "Bearer ") }

func (m *manifest) fillSignIn(t *testing.T, s *server, owner *client) {
	m.Secrets["session"] = tokenOf(owner)
	m.Secrets["personal token"] = tokenOf(s.token(ownerEmail, ""))
	s.member("Acme", "careful@example.com", "developer")
	app := s.logIn("careful@example.com").turnOnSecondFactor()
	m.Secrets["totp"], m.Secrets["recovery code"] = app.secret, app.recovery[0]

	service, err := s.Accounts.MintServiceToken(t.Context(), models.CommandActor(s.accountID("Acme")), "Backend", true)
	check(t, err)
	m.Secrets["service token"] = service.Reveal()
	admin := s.stranger().with("Authorization", "Bearer "+service.Reveal())
	customer := admin.post(adminAccountsPath, object{"name": "Globex", "external_id": "cus_7"}).want(201).text("id")
	admin.post(adminAccountsPath+"/"+customer+"/credits", object{"amount": 10, "reference": "invoice 1"})
	theirs := admin.keyIn(admin.post(adminAccountsPath+"/"+customer+"/keys", object{"name": "Theirs"}).want(201))
	theirs.get(listingsPath).want(200)
	m.Secrets["customer's key"] = theirs.secret
}

// fillShortLived runs last, because these rows are pruned within minutes.
func (m *manifest) fillShortLived(s *server) {
	s.stranger().post("/api/v1/session", object{"email": ownerEmail, "password": "wrong"}).want(401)
	m.Secrets["device code"] = s.beginDevice().text("device_code")
	link := s.stranger().with("Authorization", "Bearer "+m.Secrets["service token"]).
		post(portalLinksPath, object{"external_id": "cus_7", "account_name": "Globex", "email": "visitor@example.com"})
	m.Secrets["portal link"] = strings.TrimPrefix(link.want(201).text("url"), publicURL)
}

func (m *manifest) fillKeys(t *testing.T, s *server, owner *client) {
	hook := owner.post(endpointsPath, object{"url": "http://127.0.0.1:1/hook", "events": []string{"key.created"}}).want(201)
	m.Secrets["webhook secret"] = hook.text("secret")

	previous := owner.mintWith(object{"name": "Clé d’été", "allowed_ips": []string{"127.0.0.0/8"}, "scopes": []string{
		"listings:read", "listings:write", "media:write", "reviews:write", "transactions:read",
	}})
	current := owner.rotate(previous, object{"grace_seconds": 7 * 86400})
	revoked := owner.mint("listings:read")
	s.stranger().post("/api/v1/leaks", object{"key": revoked.secret}).want(202)
	owner.delete(revoked.path).want(200)
	m.Secrets["previous key"], m.Secrets["key"], m.Secrets["revoked key"] = previous.secret, current.secret, revoked.secret
	m.Secrets["sandbox key"] = owner.mintSandbox("listings:read").secret

	m.Secrets["imported key"] = "a_key_of_another_system_0123456789"
	options := importer.Options{Format: "plain", Scopes: []string{"listings:read"}, AllScopes: []string{"listings:read"}, Now: s.clock.Now(), Progress: func(string, int, int) {}}
	file, err := importer.Read([]byte("key,name\n"+m.Secrets["imported key"]+",Imported\n"), options)
	check(t, err)
	_, err = importer.Store{DB: s.DB, Accounts: s.Accounts, Keys: s.Keys, Trail: s.Trail}.Import(t.Context(), file, "Acme", false, options)
	check(t, err)

	current.with("Idempotency-Key", "first listing").post(listingsPath, ordering("2025-03-05T09:00:00Z")).want(201)
	m.Secrets["media path"] = listingsPath + "/1/media/" + current.upload(1, "façade.png", picture()).want(201).text("id")
}

func (m *manifest) fillBilling(s *server, owner *client, paystack *paystackfake.Server) {
	shop := &till{server: s, paystack: paystack, owner: owner, browser: s.logIn(ownerEmail)}
	reference := shop.checkOut("credits", "1")
	paystack.Pay(reference)
	shop.browser.get(billingPage + "?reference=" + reference).want(303)
	shop.setCap("USD 50").want(303)
	s.caller(m.Secrets["key"]).post(reviewsPath, firstListing).want(201)
}

// fillLog gives the real writer rows that compress well, over 17 hours.
func (m *manifest) fillLog(t *testing.T, s *server, owner *client) {
	accountID, keyID := s.accountID("Acme"), owner.mint("listings:read").id
	for i := range madeUpRows {
		s.clock.Advance(time.Millisecond)
		if i%1000 == 0 {
			s.clock.Advance(time.Hour)
		}
		row := models.Access{
			RequestID: models.NewRequestID(s.clock.Now())[:14] + strings.Repeat("0", 16),
			AccountID: accountID, KeyID: keyID, Environment: models.Live, Source: models.FromAPI,
			IP: "192.0.2.1", UserAgent: "format-1", Method: "GET", Path: listingsPath, Route: "GET " + listingsPath,
			Status: 200, LatencyMicros: 1500,
		}
		if i%1000 == 7 {
			row.IP, row.Status, row.ErrorCode, row.LatencyMicros = "192.0.2.2", 404, models.NotFound, int64(i)
			m.Secrets["request id"] = row.RequestID
		}
		if i%4000 == 9 {
			row.Resources = models.JoinResources("listing:77")
		}
		s.AccessLog.Record(row, false)
	}
	check(t, s.AccessLog.Flush(t.Context()))
	check(t, s.AccessLog.Index(t.Context()))
	s.restart() // A stop stores the counts and the keys' last uses.
	check(t, s.Rollups.Roll(t.Context()))
}

// recordAnswers asks for the usage last, because the other questions add to it.
func (m *manifest) recordAnswers(t *testing.T, s *server, owner *client) {
	m.Time = s.clock.Now()
	until := "&to=" + m.Time.Add(-time.Hour).Format(time.RFC3339)
	m.Answers = map[string]json.RawMessage{}
	for _, path := range []string{
		"/keys", "/audit?limit=100", "/users", "/webhooks/endpoints", "/c/transactions",
		"/listings", "/listings/1", "/listings/1/orders", "/reviews",
		"/access-log?ip=192.0.2.2", "/access-log?resource=listing:77", "/access-log?status=404",
		"/access-log?request_id=" + m.Secrets["request id"], "/access-log?ip=127.0.0.1" + until,
		"/access-log?limit=5" + until, "/analytics?from=2025-03-03T00:00:00Z&to=2025-03-04T00:00:00Z",
		"/console/usage/summary",
	} {
		m.Answers[path] = owner.get("/api/v1" + path).want(200).body
	}
	check(t, s.Guard.Counters.Flush(t.Context()))
	m.Secrets["audit key"] = s.Trail.PublicKey()
	m.Exports = map[string]string{}
	for _, format := range []string{"csv", "jsonl"} {
		m.Exports[format] = string(owner.get("/api/v1/audit?format=" + format).want(200).body)
	}
}

// save copies the database while the server runs, so that it has a node too.
func (m *manifest) save(t *testing.T, s *server) {
	schema, err := os.ReadFile("../internal/database/migrations/0001_schema.sql")
	check(t, err)
	testenv.Eventually(t, "the node is listed", func() bool { return s.count("SELECT COUNT(*) FROM nodes") > 0 })
	s.exec("UPDATE nodes SET name = 'first-release'") // The name has the host's name in it.
	for _, table := range regexp.MustCompile(`CREATE TABLE (\w+)`).FindAllStringSubmatch(string(schema), -1) {
		if s.count("SELECT COUNT(*) FROM "+table[1]) == 0 {
			t.Errorf("the table %s is empty", table[1])
		}
	}

	name, extension := "sqlite", "db"
	var content []byte
	if url := string(s.Settings.DatabaseURL); url == "" {
		backup := filepath.Join(t.TempDir(), "backup.db")
		check(t, s.DB.BackUp(t.Context(), backup))
		content, err = os.ReadFile(backup)
	} else {
		name, extension = "postgres", "sql"
		content, err = exec.Command("pg_dump", "--no-owner", "--no-privileges", "--rows-per-insert=100", url).Output()
		// Without psql's own commands, any client can run the file.
		content = regexp.MustCompile(`(?m)^\\(un)?restrict .*$`).ReplaceAll(content, nil)
	}
	check(t, err)
	text, err := json.MarshalIndent(m, "", " ")
	check(t, err)
	for file, content := range map[string][]byte{name + "." + extension: content, name + ".json": text} {
		var packed bytes.Buffer
		packer, _ := gzip.NewWriterLevel(&packed, gzip.BestCompression)
		_, _ = packer.Write(content)
		check(t, packer.Close())
		check(t, os.WriteFile(fmt.Sprintf("%s/%s.gz", os.Getenv("FIXTURE_FOLDER"), file), packed.Bytes(), 0o644))
	}
}
