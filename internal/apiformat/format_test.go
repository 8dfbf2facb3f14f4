package apiformat

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"keyward/internal/platform/config"
	"keyward/models"
)

// headers builds a header from lines of the form "Name: value".
func headers(lines ...string) http.Header {
	header := http.Header{}
	for _, line := range lines {
		name, value, _ := strings.Cut(line, ": ")
		header.Add(name, value)
	}
	return header
}

func TestCredentialIn(t *testing.T) {
	usual := config.Default().Keys
	ownHeader := config.Keys{Headers: []config.Token{"acme-key"}}
	noScheme := config.Keys{Headers: []config.Token{"Authorization"}}
	session := models.NewSecret(models.SessionPrefix).Reveal()
	tests := []struct {
		name   string
		keys   config.Keys
		header http.Header
		want   string
	}{
		{"no header", usual, headers(), ""},
		{"spaces around the key", usual, headers("X-API-Key:  abc "), "abc"},
		{"a bearer key", usual, headers("Authorization: Bearer abc"), "abc"},
		{"a lower-case scheme and a tab", usual, headers("Authorization: bearer\tabc"), "abc"},
		{"no space after the scheme", usual, headers("Authorization: Bearerabc"), ""},
		{"only the scheme", usual, headers("Authorization: Bearer"), ""},
		{"another scheme", usual, headers("Authorization: Digest abc"), ""},
		{"the first header wins", usual, headers("Authorization: Bearer b", "X-API-Key: a"), "a"},
		{"an empty header is skipped", usual, headers("Authorization: Bearer b", "X-API-Key: "), "b"},
		{"the operator's header", ownHeader, headers("Acme-Key: abc"), "abc"},
		{"a key outside the operator's header", ownHeader, headers("Authorization: Bearer abc"), ""},
		{"a session is always a bearer token", ownHeader, headers("Authorization: Bearer " + session), session},
		{"Authorization without a scheme", noScheme, headers("Authorization: abc"), "abc"},
	}
	for _, test := range tests {
		got := New(config.Format{Keys: test.keys}).CredentialIn(test.header).Reveal()
		if got != test.want {
			t.Errorf("%s: got %q, want %q", test.name, got, test.want)
		}
	}
}

func TestRemoveCredentialsKeepsTheUpstreamsOwnHeaders(t *testing.T) {
	const imported = "an-imported-key-0123456789"
	header := headers(
		"X-API-Key: "+imported,
		"Referer: https://example.com/?key="+imported,
		"X-Note: "+models.NewSecret("sk_live_").Reveal(),
		"Authorization: Basic abc",
		"Accept: text/plain",
	)
	New(config.Default().Format).RemoveCredentials(header)
	if diff := cmp.Diff(headers("Authorization: Basic abc", "Accept: text/plain"), header); diff != "" {
		t.Error(diff)
	}
}

func TestErrorStyles(t *testing.T) {
	badRequest := models.Errorf(models.BadRequest, "No.")
	wrongKey := models.Errorf(models.AuthenticationFailed, "No.")
	wrongKey.RetryAfter = 1100 * time.Millisecond
	const own = `"error":{"code":"bad_request","message":"No.","request_id":"r"}`
	plainJSON := headers("Content-Type: application/json")
	tests := []struct {
		name       string
		style      config.ErrorStyle
		problem    *models.Error
		wantBody   string
		wantHeader http.Header
	}{
		{"envelope", config.Envelope, badRequest, `{` + own + `}`, plainJSON},
		{"the style in the settings", "", badRequest, `{"message":"No.",` + own + `}`, plainJSON},
		{
			"problem", config.Problem, badRequest,
			`{"type":"about:blank","title":"Bad Request","status":400,` +
				`"detail":"No.","code":"bad_request","request_id":"r"}`,
			headers("Content-Type: application/problem+json"),
		},
		{
			"a 401 in the message style", config.Message, wrongKey,
			`{"message":"Unauthenticated.","error":{"code":"authentication_failed","message":"No.","request_id":"r"}}`,
			headers("Content-Type: application/json", "Retry-After: 2"),
		},
	}
	format := New(config.Format{Errors: config.Errors{Style: config.Message}})
	for _, test := range tests {
		header := http.Header{}
		if got := string(format.Error(header, test.problem, "r", test.style)); got != test.wantBody+"\n" {
			t.Errorf("%s: got %s, want %s", test.name, got, test.wantBody)
		}
		if diff := cmp.Diff(test.wantHeader, header); diff != "" {
			t.Errorf("%s: %s", test.name, diff)
		}
	}
}

func TestTheMostSpecificRenameWins(t *testing.T) {
	renames := config.Renames{config.MissingKey: "no_key", models.AuthenticationFailed: "denied"}
	format := New(config.Format{Errors: config.Errors{Codes: renames}})
	for want, problem := range map[models.Code]*models.Error{
		"no_key":          format.ErrMissingKey,
		"denied":          models.Errorf(models.AuthenticationFailed, "No."),
		models.BadRequest: models.Errorf(models.BadRequest, "No."),
	} {
		if got := format.CodeOf(problem); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestSetCORS(t *testing.T) {
	const origin = "https://app.example.com"
	const upstreams = "Access-Control-Allow-Credentials: true"
	const vary = "Vary: Origin"
	const allow = "Access-Control-Allow-Origin: " + origin
	const expose = "Access-Control-Expose-Headers: *"
	tests := []struct {
		name    string
		allowed []config.CORSOrigin
		method  string
		want    http.Header
	}{
		{"CORS is left to the upstream", nil, "GET", headers(upstreams)},
		{"an allowed origin", []config.CORSOrigin{origin}, "GET", headers(vary, allow, expose)},
		{"every origin", []config.CORSOrigin{"*"}, "GET", headers(vary, allow, expose)},
		{"another origin", []config.CORSOrigin{"https://example.com"}, "OPTIONS", headers(vary)},
		{"a preflight", []config.CORSOrigin{origin}, "OPTIONS", headers(vary, allow, expose,
			"Access-Control-Allow-Methods: PUT",
			"Access-Control-Allow-Headers: x-api-key",
			"Access-Control-Max-Age: 600",
		)},
	}
	request := headers(
		"Origin: "+origin,
		"Access-Control-Request-Method: PUT",
		"Access-Control-Request-Headers: x-api-key",
	)
	for _, test := range tests {
		response := headers(upstreams)
		New(config.Format{CORSOrigins: test.allowed}).SetCORS(response, test.method, request)
		if diff := cmp.Diff(test.want, response); diff != "" {
			t.Errorf("%s: %s", test.name, diff)
		}
	}
}
