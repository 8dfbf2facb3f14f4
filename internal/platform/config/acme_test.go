package config

import (
	"strings"
	"testing"
)

func TestCertificatesAreOnlyForHostsThatLeadToKeyward(t *testing.T) {
	for name, c := range map[string]struct {
		api  OwnAPI
		want string
	}{
		"the gateway":      {OwnAPI{Upstream: "http://127.0.0.1:3000"}, "keys.example.test api.example.test"},
		"the built-in API": {OwnAPI{}, "keys.example.test api.example.test"},
		"forward-auth":     {OwnAPI{OpenAPI: "openapi.yaml"}, "keys.example.test"},
	} {
		settings := Settings{OwnAPI: c.api, PublicURLs: []Origin{"https://keys.example.test"}}
		settings.APIURL = "https://api.example.test"
		if got := strings.Join(settings.PublicHosts(), " "); got != c.want {
			t.Errorf("%s: got %s", name, got)
		}
	}
}
