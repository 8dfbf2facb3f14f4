package download

import (
	"compress/gzip"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"keyward/internal/catalog"
	"keyward/internal/platform/config"
)

func apiAt(description, upstream, sandbox string) config.OwnAPI {
	header := func(name, value string) config.Headers {
		return config.Headers{{Name: name, Value: []config.ValuePart{{Text: value}}}}
	}
	return config.OwnAPI{
		OpenAPI:         config.Source(description),
		Upstream:        config.BaseURL(upstream),
		SandboxUpstream: config.BaseURL(sandbox),
		Gateway: config.Gateway{
			UpstreamHeaders:        header("X-Live", "live"),
			SandboxUpstreamHeaders: header("X-Sandbox", "sandbox"),
		},
	}
}

// echoHeaders responds with the upstream headers that it got, or redirects to the query's "to".
func echoHeaders(w http.ResponseWriter, r *http.Request) {
	if target := r.URL.Query().Get("to"); target != "" {
		http.Redirect(w, r, target, http.StatusFound) //nolint:gosec // The test chooses the target.
		return
	}
	_, _ = fmt.Fprint(w, r.Header.Get("X-Live"), r.Header.Get("X-Sandbox"))
}

func serve(t *testing.T, handle http.HandlerFunc) string {
	t.Helper()
	server := httptest.NewServer(handle)
	t.Cleanup(server.Close)
	return server.URL
}

func TestHeadersGoOnlyToTheirOwnUpstream(t *testing.T) {
	one, other := serve(t, echoHeaders), serve(t, echoHeaders)
	for _, test := range []struct{ description, upstream, sandbox, want string }{
		{one + "/openapi.json", one, "", "live"},
		{one + "/swagger.json", one + "/api/v1", "", "live"},
		{one + "/old?to=/new", one, "", "live"},
		{other + "/openapi.json", one, "", ""},
		{other + "/openapi.json", "", "", ""},
		{other + "/openapi.json", one, other, "sandbox"},
		{one + "/test/openapi.json", one, one + "/test", "sandbox"},
		{one + "/tests.json", one, one + "/test", "live"},
		{one + "/openapi.json", one + "/live", one, "sandbox"},
		{one + "/old?to=/test/openapi.json", one, one + "/test", "sandbox"},
	} {
		got, err := Description(t.Context(), apiAt(test.description, test.upstream, test.sandbox))
		if err != nil || string(got) != test.want {
			t.Errorf("%+v: got %q, %v", test, got, err)
		}
	}
}

func TestOriginsHaveOneSpelling(t *testing.T) {
	for address, want := range map[string]string{
		"HTTP://API.example/a":     "http://api.example:80",
		"https://api.example":      "https://api.example:443",
		"https://api.example:443/": "https://api.example:443",
		"http://[::1]:8000":        "http://[::1]:8000",
	} {
		parsed, _ := url.Parse(address)
		if got := originOf(parsed); got != want {
			t.Errorf("%s: got %s", address, got)
		}
	}
}

func TestFailuresNameTheirCauseAndNoToken(t *testing.T) {
	elsewhere := serve(t, func(http.ResponseWriter, *http.Request) { t.Error("a redirect left the origin") })
	for want, handle := range map[string]http.HandlerFunc{
		"another origin, " + elsewhere: http.RedirectHandler(elsewhere+"/?token=hunter2", http.StatusFound).ServeHTTP,
		"more than 5 times":            http.RedirectHandler("/again?token=hunter2", http.StatusFound).ServeHTTP,
		"the status is 404":            http.NotFound,
		"gateway.upstream_headers": func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(http.StatusUnauthorized)
		},
		"it is a web page": func(w http.ResponseWriter, _ *http.Request) {
			_, _ = fmt.Fprint(w, "\n<!DOCTYPE html>")
		},
		"unexpected EOF": func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", "100")
			_, _ = fmt.Fprint(w, "paths: {/a: {get: {}}}")
		},
		"larger than 32 MiB": func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Encoding", "gzip")
			writer, _ := gzip.NewWriterLevel(w, gzip.BestSpeed)
			_, _ = writer.Write(make([]byte, catalog.MaxFileSize+1))
			_ = writer.Close()
		},
	} {
		upstream := serve(t, handle)
		_, err := Description(t.Context(), apiAt(upstream+"/openapi.json?token=hunter2", upstream, ""))
		if message := fmt.Sprint(err); !strings.Contains(message, want) || strings.Contains(message, "hunter2") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestUpstreamCAIsTrusted(t *testing.T) {
	server := httptest.NewTLSServer(http.HandlerFunc(echoHeaders))
	defer server.Close()
	api := apiAt(server.URL, server.URL, "")
	if _, err := Description(t.Context(), api); !strings.Contains(fmt.Sprint(err), "certificate") {
		t.Errorf("without upstream_ca: %v", err)
	}
	api.Gateway.UpstreamCA = config.Path(filepath.Join(t.TempDir(), "ca.pem"))
	certificate := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})
	if err := os.WriteFile(string(api.Gateway.UpstreamCA), certificate, 0o600); err != nil {
		t.Fatal(err)
	}
	if got, err := Description(t.Context(), api); string(got) != "live" {
		t.Errorf("with upstream_ca: %q, %v", got, err)
	}
}
