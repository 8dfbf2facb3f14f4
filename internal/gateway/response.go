package gateway

import (
	"io"
	"net/http"
	"slices"
	"strings"

	"keyward/internal/catalog"
	"keyward/internal/idempotency"
	"keyward/internal/platform/headername"
	"keyward/models"
)

const (
	maxResources = 200
	// A body with a known length of up to smallBody is sent so quickly that its key is not checked again.
	smallBody = 64 << 10
)

// onResponse runs after the upstream's final status and headers arrive, and before the client gets them.
func (t *proxiedRequest) onResponse(w http.ResponseWriter, response *http.Response) {
	header := response.Header
	t.Status = response.StatusCode
	t.Resources = resourcesIn(header)
	t.removeOwnResponseHeaders(header)
	t.rewriteLocations(header)
	if header["Content-Type"] == nil {
		w.Header()["Content-Type"] = nil // Otherwise Go would guess a content type.
	}
	if t.Status >= http.StatusBadRequest {
		t.refund()
	}
	if t.Status >= http.StatusInternalServerError {
		t.Decision.RefundCount()
	}
	if t.Decision.HasIdempotencyKey() && asksForRetry(response) {
		t.freeIdempotencyKey()
	}
	t.wrapBody(response)
	t.Decorate(header)
	if t.Decision.Route().Access != catalog.Public {
		t.gateway.makePrivate(header)
	}
	// The proxy changes the letter case of the headers that it copies, so the rate limit headers go directly to w.
	t.Decision.SetHeaders(t.ctx, w.Header())
	t.watchLongResponse(response)
}

// removeOwnResponseHeaders removes the headers and cookies that only Keyward may send to the client.
func (t *proxiedRequest) removeOwnResponseHeaders(header http.Header) {
	hasAccount := t.Decision.Account != nil
	for name, values := range header {
		if strings.HasPrefix(headername.Usual(name), "X-Keyward-") || (hasAccount && t.gateway.format.IsStatusHeader(name)) {
			delete(header, name)
		} else if name == "Set-Cookie" {
			header[name] = slices.DeleteFunc(values, isOwnCookie)
		}
	}
}

// wrapBody prepares to record the response for replays. It must run before Keyward adds its own headers.
func (t *proxiedRequest) wrapBody(response *http.Response) {
	t.body = responseBody{request: t, upstream: response.Body, trailer: &response.Trailer}
	// After a protocol switch, the body is the connection itself, and the proxy must be able to write to it.
	if t.Status == http.StatusSwitchingProtocols {
		return
	}
	response.Body = &t.body
	if t.Decision.HasIdempotencyKey() {
		t.body.answer = idempotency.Answer{Status: t.Status, Header: http.Header{}, Resources: t.Resources}
		t.body.recordHeaders(response.Header, "")
	}
}

// watchLongResponse reports a stream as opened, and starts to recheck the key of any response that may take long.
func (t *proxiedRequest) watchLongResponse(response *http.Response) {
	isEvents := strings.HasPrefix(response.Header.Get("Content-Type"), "text/event-stream")
	isStream := isEvents || t.Status == http.StatusSwitchingProtocols
	if isStream {
		t.Opened()
	}
	if isStream || response.ContentLength < 0 || response.ContentLength > smallBody {
		t.scheduleRecheck()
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

// responseBody passes the upstream's body to the client. If the request has an idempotency key,
// the body is also stored, before the client receives the last bytes.
type responseBody struct {
	request  *proxiedRequest
	upstream io.ReadCloser
	// trailer is complete only after the whole body was read.
	trailer *http.Header

	answer idempotency.Answer
	// stored is whether a response has been stored for retries.
	stored bool
}

func (b *responseBody) recording() bool {
	return b.request.Decision.HasIdempotencyKey() && !b.stored && b.request.failure == nil
}

func (b *responseBody) Read(buffer []byte) (int, error) {
	count, err := b.upstream.Read(buffer)
	if err != nil && err != io.EOF { // A wrapped EOF means that the body was cut short.
		b.request.failure = err
	}
	if !b.recording() {
		return count, err
	}
	b.answer.Body = append(b.answer.Body, buffer[:count]...)
	if len(b.answer.Body) > int(b.request.gateway.settings.MaxStoredAnswer) {
		b.storeTooLarge()
	} else if err != nil {
		b.recordHeaders(*b.trailer, http.TrailerPrefix)
		b.request.storeAnswer(b.answer)
	}
	return count, err
}

// storeTooLarge stores an error in place of a response that is too large to store.
func (b *responseBody) storeTooLarge() {
	b.answer.Body = nil
	gateway := b.request.gateway
	problem := models.Errorf(models.Conflict,
		"The first request with this idempotency key was answered with %d, "+
			"but that answer was larger than %s and was not kept. The request was not run again.",
		b.answer.Status, gateway.settings.MaxStoredAnswer)
	b.request.storeAnswer(gateway.errorAnswer(problem, b.request.RequestID))
}

// Close first reads the rest of a body that is being recorded, so that a disconnected client's retry gets it.
func (b *responseBody) Close() error {
	if b.recording() {
		for buffer := make([]byte, bufferSize); b.recording(); {
			_, _ = b.Read(buffer) // An error ends the recording.
		}
	}
	return b.upstream.Close()
}
