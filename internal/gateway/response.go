package gateway

import (
	"net/http"
	"slices"
	"strings"

	"keyward/internal/catalog"
	"keyward/internal/guard"
	"keyward/internal/platform/headername"
	"keyward/models"
)

const (
	maxResources = 200
	// A body with a known length of up to smallBody is sent so quickly that its key is not checked again.
	smallBody = 64 << 10
)

// onResponse runs after the upstream's final status and headers arrive, and before the client gets them.
// After an error the client gets nothing of the response.
func (t *proxiedRequest) onResponse(w http.ResponseWriter, response *http.Response) error {
	header := response.Header
	t.Resources = resourcesIn(header)
	t.price(response)
	t.removeOwnResponseHeaders(header)
	t.removeOwnResponseHeaders(response.Trailer)
	t.rewriteLocations(header)
	t.body.wrap(t, response)
	if isStream(response) || response.ContentLength < 0 || response.ContentLength > smallBody {
		t.recheckUntil(nil)
	}
	if err := t.body.readAhead(response); err != nil {
		return err
	}
	if err := t.record(); err != nil {
		return err
	}

	t.Status = response.StatusCode
	if header["Content-Type"] == nil {
		w.Header()["Content-Type"] = nil // Otherwise Go would guess a content type.
	}
	t.Decorate(header)
	if t.Decision.Route().Access != catalog.Public {
		t.gateway.makePrivate(header)
	}
	// The proxy changes the letter case of the headers that it copies, so the rate limit headers go directly to w.
	t.Decision.SetHeaders(t.ctx, w.Header())
	if isStream(response) && !t.body.meter.isRunning.Load() {
		t.Opened()
	}
	return nil
}

func isStream(response *http.Response) bool {
	return response.StatusCode == http.StatusSwitchingProtocols ||
		strings.HasPrefix(response.Header.Get("Content-Type"), "text/event-stream")
}

func isJSON(response *http.Response) bool {
	return strings.HasPrefix(response.Header.Get("Content-Type"), "application/json")
}

// removeOwnResponseHeaders removes the headers and cookies that only Keyward may send to the client.
func (t *proxiedRequest) removeOwnResponseHeaders(header http.Header) {
	hasAccount := t.Decision.Account != nil
	for name, values := range header {
		switch {
		case strings.HasPrefix(headername.Usual(name), "X-Keyward-"),
			hasAccount && t.gateway.format.IsStatusHeader(name),
			name == guard.ChargedHeader && t.Decision.Route().IsPaid():
			delete(header, name)
		case name == "Set-Cookie":
			header[name] = slices.DeleteFunc(values, isOwnCookie)
		}
	}
}

// resourcesIn returns the resources that the upstream reports having served, such as "order:17, customer:4".
func resourcesIn(header http.Header) (resources []string) {
	for _, line := range header["X-Keyward-Resource"] {
		for name := range strings.FieldsFuncSeq(line, isListSeparator) {
			if kind, id, ok := strings.Cut(name, ":"); ok {
				name = strings.ToLower(kind) + ":" + id // The access log's filter expects a lower-case kind.
			}
			if len(resources) < maxResources {
				resources = append(resources, strings.Join(strings.Fields(models.Shorten(name, 200)), ""))
			}
		}
	}
	return resources
}

func isListSeparator(r rune) bool { return r == ',' || r == ' ' || r == '\t' }
