package gateway

import (
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"
	"time"

	"keyward/internal/catalog"
	"keyward/internal/guard"
	"keyward/internal/idempotency"
	"keyward/models"
)

const (
	maxResources = 200
	// A body of a known length up to this is sent before anyone could have revoked its key.
	smallBody = 64 << 10
)

var errStreamEnded = errors.New("the stream's key no longer works, or the server is stopping")

// contentHeaders describe an answer, and not the request that got it.
var contentHeaders = []string{
	"Content-Type", "Content-Encoding", "Content-Language", "Content-Disposition", "Content-Location", "Location", "Etag", "Last-Modified",
}

// answered runs when the upstream's final status and headers have come, and before the client gets them.
func (t *proxiedRequest) answered(w http.ResponseWriter, response *http.Response) {
	header := response.Header
	t.Status, t.Resources = response.StatusCode, resourcesIn(header)
	for name, values := range header {
		if strings.HasPrefix(name, "X-Keyward-") || (t.Decision.Account != nil && t.gateway.format.IsStatusHeader(name)) {
			delete(header, name)
		} else if name == "Set-Cookie" {
			header[name] = slices.DeleteFunc(values, isOwnCookie)
		}
	}
	if header["Content-Type"] == nil {
		w.Header()["Content-Type"] = nil // or Go would guess one
	}
	if t.Status >= http.StatusBadRequest {
		t.refund()
	}
	if t.Status >= http.StatusInternalServerError {
		t.Decision.RefundCount()
	}
	t.Decorate(header)
	if t.Decision.Route().Access != catalog.Public {
		t.gateway.makePrivate(header)
	}
	// The proxy changes the letter case of the headers that it copies, so the caller's standing goes round it.
	t.Decision.SetHeaders(t.ctx, w.Header())

	switched := t.Status == http.StatusSwitchingProtocols
	t.body = responseBody{trip: t, upstream: response.Body, isStream: switched || strings.HasPrefix(header.Get("Content-Type"), "text/event-stream")}
	if t.Decision.HasIdempotencyKey() {
		t.body.answer = idempotency.Answer{Status: t.Status, Header: http.Header{}, Resources: t.Resources}
		for _, name := range contentHeaders {
			if header[name] != nil {
				t.body.answer.Header[name] = header[name]
			}
		}
	}
	if !switched { // that body is the connection itself, which the proxy must also write to
		response.Body = &t.body
	}
	if t.body.isStream {
		t.Opened()
	}
	if t.body.isStream || response.ContentLength < 0 || response.ContentLength > smallBody {
		t.watch()
	}
}

// watch ends the response once its caller would no longer be admitted.
func (t *proxiedRequest) watch() {
	time.AfterFunc(guard.SyncEvery, func() {
		switch {
		case t.ctx.Err() != nil:
		case (t.body.isStream && t.gateway.stopping.Load()) || t.Decision.Recheck(t.ctx) != nil:
			t.cancel(errStreamEnded)
		default:
			t.watch()
		}
	})
}

// resourcesIn reads what the upstream says that it served, such as "order:17, customer:4".
func resourcesIn(header http.Header) (resources []string) {
	for _, line := range header["X-Keyward-Resource"] {
		for name := range strings.FieldsFuncSeq(line, func(r rune) bool { return r == ',' || r == ' ' || r == '\t' }) {
			if kind, id, ok := strings.Cut(name, ":"); ok {
				name = strings.ToLower(kind) + ":" + id // as the log's filter spells it
			}
			if len(resources) < maxResources {
				resources = append(resources, strings.Join(strings.Fields(models.Shorten(name, 200)), ""))
			}
		}
	}
	return resources
}

// responseBody passes the upstream's body on, and under an idempotency key stores it before the client has its end.
type responseBody struct {
	trip     *proxiedRequest
	upstream io.ReadCloser
	isStream bool

	answer idempotency.Answer
	// kept is whether retries have their answer.
	kept bool
}

func (b *responseBody) recording() bool {
	return b.trip.Decision.HasIdempotencyKey() && !b.kept && b.trip.failure == nil
}

func (b *responseBody) Read(buffer []byte) (int, error) {
	count, err := b.upstream.Read(buffer)
	if err != nil && err != io.EOF { // a wrapped EOF is a body that was cut short
		b.trip.failure = err
	}
	if !b.recording() {
		return count, err
	}
	gateway := b.trip.gateway
	if b.answer.Body = append(b.answer.Body, buffer[:count]...); len(b.answer.Body) > int(gateway.settings.MaxStoredAnswer) {
		b.answer.Body = nil
		b.trip.keep(gateway.errorAnswer(models.Errorf(models.Conflict,
			"The first request with this idempotency key was answered with %d, but that answer was larger than %s and was not kept. The request was not run again.",
			b.answer.Status, gateway.settings.MaxStoredAnswer), b.trip.RequestID))
	} else if err != nil {
		b.trip.keep(b.answer)
	}
	return count, err
}

// Close reads on for the retry of a client that has hung up.
func (b *responseBody) Close() error {
	if b.recording() {
		for buffer := make([]byte, bufferSize); b.recording(); {
			_, _ = b.Read(buffer) // an error ends the recording
		}
	}
	return b.upstream.Close()
}
