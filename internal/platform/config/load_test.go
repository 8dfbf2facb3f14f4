package config

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"keyward/models"
)

func load(t *testing.T, dir, content string, flags Settings, given ...string) (Settings, error) {
	t.Helper()
	flags.Config = Path(filepath.Join(dir, "keyward.yaml"))
	if err := os.WriteFile(string(flags.Config), []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(flags, given)
}

const sample = `# Settings
listen: 0.0.0.0:9000
data_dir: data
public_urls: [https://api.example.com, "HTTPS://Legacy.example.com:443/"]
trusted_proxies:
  - 10.0.0.0/8
  - ::1
allow_http: true
keys: {live_prefix: acme_live_, rotation_grace: 7d}
plans: [{slug: pro, per_minute: "1,200", name: Básico, per_day: none, scopes: [reviews:write]}]
`

var sameNetwork = cmp.Comparer(func(a, b Network) bool { return a == b })

func TestFileIsReadHoweverItWasSaved(t *testing.T) {
	dir := t.TempDir()
	want := Default()
	want.Listen = "0.0.0.0:9000"
	want.DataDir = Path(filepath.Join(dir, "data"))
	want.AllowHTTP = true
	want.PublicURLs = []Origin{"https://api.example.com", "https://legacy.example.com"}
	want.TrustedProxies = make([]Network, 2)
	_ = want.TrustedProxies[0].UnmarshalText([]byte("10.0.0.0/8"))
	_ = want.TrustedProxies[1].UnmarshalText([]byte("::1/128"))
	want.Keys.LivePrefix, want.Keys.RotationGrace = "acme_live_", Duration(168*time.Hour)

	want.Plans = []Plan{{
		Slug:      "pro",
		Name:      "Básico",
		PerMinute: Limit{new(models.Limit(1200))},
		PerDay:    Limit{new(models.Unlimited)},
		Scopes:    []string{"reviews:write"},
	}}
	utf16 := strings.ReplaceAll(strings.Join(strings.Split(sample, ""), "\x00"), "á", "\xe1") + "\x00"

	for name, content := range map[string]string{
		"clean":             sample,
		"byte-order mark":   "\ufeff" + sample,
		"CRLF":              strings.ReplaceAll(sample, "\n", "\r\n"),
		"no-break spaces":   strings.ReplaceAll(sample, " ", "\u00a0"),
		"CR":                strings.ReplaceAll(sample, "\n", "\r"),
		"UTF-16":            "\xff\xfe" + utf16,
		"Windows-1252":      strings.ReplaceAll(sample, "á", "\xe1"),
		"Latin-1 comment":   "# caf\xe9\n" + sample,
		"document markers":  "---\n" + sample + "---\n",
		"a flag's spelling": strings.NewReplacer("allow_http: true", "Allow-HTTP: yes").Replace(sample),
		"an empty setting":  sample + "log_level:\n",
	} {
		got, err := load(t, dir, content, Settings{})
		if err != nil {
			t.Errorf("%s: %v", name, err)
		}
		if diff := cmp.Diff(want, got, sameNetwork, cmp.Exporter(func(reflect.Type) bool { return true })); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
}

func TestAGivenFlagBeatsTheFileEvenWhenItIsZero(t *testing.T) {
	got, err := load(t, t.TempDir(), sample, Settings{Listen: "127.0.0.1:1", LogFormat: "json"}, "listen", "allow-http")
	if err != nil {
		t.Fatal(err)
	}
	if got.Listen != "127.0.0.1:1" || got.AllowHTTP || got.LogFormat != "text" || len(got.PublicURLs) != 2 {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestMistakesAreNamedWithTheirLines(t *testing.T) {
	for _, test := range []struct {
		content string
		wants   []string
	}{
		{
			"listen: 80\nlisten_on: 81\nkeys:\n  live_prefix: no spaces\n",
			[]string{"line 2: listen_on: no such setting", "line 4: keys.live_prefix:"},
		},
		{"listen: 80\nlisten: 81", []string{"line 2: listen: is set already, on line 1"}},
		{
			"trusted_proxies:\n  - 10.0.0.1\n  - 10.0.0.0/33",
			[]string{"line 3: trusted_proxies[1]:", "not an address or a range"},
		},
		{"\n\ntls_cert: cert.pem", []string{"line 3: tls_cert: needs tls_key"}},
		{"keys:\n  rotation_grace: 400d", []string{"line 2: keys.rotation_grace: can be at most 365 days"}},
		{"keys: {test_prefix: sk_live_}", []string{"line 1: keys:", "must differ"}},
		{"plans:\n  - {slug: a, per_minute: 1.000}", []string{"line 2: plans[0].per_minute:", "whole number"}},
		{
			"plans:\n  - {slug: a, per_minute: 1}\n  - {slug: a}",
			[]string{"line 3: plans[1]: another plan", "line 3: plans[1]: needs a per_minute"},
		},
		{"signup: true", []string{"line 1: signup: needs smtp_url or oidc_issuer"}},
		{"smtp_url: smtp://me:hunter2@mail.example.com", []string{"needs mail_from"}},
		{"smtp_url: smtp://me:hunter2/x@mail.example.com", []string{"percent-encoded"}},
		{"oidc_issuer: http://id.example.com", []string{"HTTPS"}},
		{"keys: {live_prefix: vl_}", []string{"personal or service tokens"}},
		{"idempotency: never", []string{"required or optional"}},
		{"keys: yes", []string{"line 1: keys: expected lines"}},
		{"listen: [a, b]", []string{"line 1: listen: expected a single value"}},
		{"public_urls: https://example.com/keys", []string{"scheme and host alone"}},
		{"errors:\n  codes:\n    missing: x", []string{"line 3: errors.codes.missing: no such code"}},
		{"keys: {headers: [], hash: md5}", []string{"keys.headers: needs a header", "sha256 or bcrypt"}},
		{"keys: {headers: ['$(id)']}", []string{"not one word"}},
		{"keys: {hash: bcrypt, live_prefix: a_prefix_that_leaves_no_room_}", []string{"keys.hash: with bcrypt"}},
		{"upstream: localhost:3000", []string{"line 1: upstream: expected a URL"}},
		{"upstream: http://me:hunter2@localhost", []string{"cannot have a user"}},
		{"sandbox_upstream: http://localhost", []string{"needs upstream"}},
		{
			"gateway: {max_stored_answer: '1,5 MB', response_timeout: 0s}",
			[]string{"is not a size", "must be above 0"},
		},
		{
			"routes:\n  - {method: FETCH, path: pets}\n  - {path: /a}",
			[]string{"line 2: routes[0].method[0]:", "routes[0].path:", "line 3: routes[1]: needs a method"},
		},
		{"openapi: a.yaml\nroutes: [{cost: 1}]", []string{"line 2: routes[0]: needs a path"}},
		{"listen: 80\n---\nlisten: 81", []string{"line 2: a second YAML document"}},
		{"keys: &k {live_prefix: *k}", []string{"line 1"}},
		{"database_url: mysql://user:hunter2@db/x", []string{"line 1: database_url: expected a URL"}},
		{"database_url: postgres://u:hunter2@db\n\tx: [", []string{"line 2: not valid YAML: indent with spaces"}},
		{strings.Repeat("#", maxFileSize+1), []string{"1 MiB"}},
	} {
		content, wants := test.content, test.wants
		_, err := load(t, t.TempDir(), content, Settings{})
		for _, want := range wants {
			if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
				t.Errorf("%.60q: got %v, want %q", content, err, want)
			}
		}
	}
}
