package config

import (
	"slices"
	"testing"
)

func TestAReloadNamesWhatNeedsARestart(t *testing.T) {
	const running = "upstream: http://127.0.0.1:1\ntls_cert: a.pem\ntls_key: a.key\n"
	before, err := load(t, t.TempDir(), running, Settings{})
	if err != nil {
		t.Fatal(err)
	}
	for _, test := range []struct {
		file        string
		needRestart []string
	}{
		{running, nil},
		{"upstream: http://127.0.0.1:2\ntls_cert: b.pem\ntls_key: b.key\ngateway: {response_timeout: 5s}", nil},
		{running + "plans: [{slug: a, per_minute: 1}]\nroutes: [{method: GET, path: /a}]", nil},
		{running + "listen: 127.0.0.1:1\ngateway_listen: 127.0.0.1:2", []string{"gateway_listen", "listen"}},
		{running + "log_level: debug\nkeys: {live_prefix: live_}", []string{"keys.live_prefix", "log_level"}},
		{running + "billing: {paystack: {timeout: 1s}}", []string{"billing.paystack.timeout"}},
		{"upstream: http://127.0.0.1:1", []string{"tls_cert", "tls_key"}},
		{"tls_cert: a.pem\ntls_key: a.key\nroutes: [{method: GET, path: /a}]", []string{"routes", "upstream"}},
	} {
		wanted, err := load(t, t.TempDir(), test.file, Settings{})
		if err != nil {
			t.Fatal(err)
		}
		next, needRestart := Reloaded(before, wanted)
		if !slices.Equal(needRestart, test.needRestart) {
			t.Errorf("%s\nneeds a restart for %v, want %v", test.file, needRestart, test.needRestart)
		}
		if next.Listen != before.Listen || next.Keys.LivePrefix != before.Keys.LivePrefix || next.Upstream == "" {
			t.Errorf("%s\nchanged a setting that needs a restart", test.file)
		}
	}
}
