package gateway

import (
	"io"
	"net/http"
	"time"

	"keyward/internal/idempotency"
	"keyward/models"
)

const (
	// maxReadAhead bounds a model's JSON answer that is read before its headers are sent.
	maxReadAhead = 1 << 20
	// A client that has kept a response waiting for maxStall is to blame if the upstream then gives up.
	maxStall = 5 * time.Second
)

// responseBody passes the upstream's body to the client. On the way it reads the call's cost,
// and keeps a copy for retries. Both are recorded before the client gets the last bytes.
type responseBody struct {
	request  *proxiedRequest
	upstream io.ReadCloser
	// trailer is complete only after the whole body was read.
	trailer *http.Header

	meter  meter
	answer idempotency.Answer

	// ready holds bytes that the client has not got yet. ended is the error that follows them, or nil.
	ready []byte
	ended error

	// stalled adds up the time between a Read and the next, which the proxy spends on writing to the client.
	stalled    time.Duration
	returnedAt time.Time
}

// wrap makes b the response's body. It must run before Keyward adds its own headers.
func (b *responseBody) wrap(request *proxiedRequest, response *http.Response) {
	b.request = request
	b.upstream = response.Body
	b.trailer = &response.Trailer
	// After a protocol switch, the body is the connection itself, and the proxy must be able to write to it.
	if response.StatusCode == http.StatusSwitchingProtocols {
		return
	}
	response.Body = b
	if request.needsOutcome() {
		b.answer = idempotency.Answer{Status: response.StatusCode, Header: http.Header{}, Resources: request.Resources}
		b.recordHeaders(response.Header, "")
	}
}

// isNeeded reports whether the rest of the body must be read even if the client does not take it.
func (b *responseBody) isNeeded() bool {
	return b.ended == nil && (b.request.needsOutcome() || b.meter.isRunning.Load())
}

// readAhead reads a short body before the client gets the headers.
// The headers can then say what the call has cost, and the charge and the stored answer commit together.
func (b *responseBody) readAhead(response *http.Response) error {
	isEmpty := response.Request.Method == http.MethodHead // Its headers describe a body that is not sent.
	if !b.isNeeded() || (isStream(response) && !isEmpty) {
		return nil
	}
	isSmall := isEmpty || (response.ContentLength >= 0 && response.ContentLength <= smallBody)
	isCountedDocument := b.meter.tokens != nil && isJSON(response)
	if !isSmall && !isCountedDocument {
		return nil
	}
	buffer := b.request.gateway.buffers.Get()
	defer b.request.gateway.buffers.Put(buffer)
	for b.isNeeded() && len(b.ready) < maxReadAhead {
		b.ready = append(b.ready, b.next(buffer)...)
	}
	return b.request.failure
}

// next reads one part from the upstream, and returns the bytes for the client.
func (b *responseBody) next(buffer []byte) []byte {
	t := b.request
	var count int
	count, b.ended = b.upstream.Read(buffer)
	isLast := b.ended == io.EOF //nolint:errorlint // A wrapped EOF means that the body was cut short.
	if b.ended != nil && !isLast {
		t.failure = b.ended
		return buffer[:count]
	}
	part := t.meterPart(buffer[:count], isLast, *b.trailer)
	if isLast {
		t.removeOwnResponseHeaders(*b.trailer)
	}
	if t.needsOutcome() {
		b.keepForRetries(part, isLast)
	}
	return part
}

func (b *responseBody) keepForRetries(part []byte, isLast bool) {
	limit := b.request.gateway.settings.MaxStoredAnswer
	b.answer.Body = append(b.answer.Body, part...)
	if len(b.answer.Body) > int(limit) {
		b.answer.Body = nil
		b.request.storeError(models.Errorf(models.Conflict,
			"The first request with this idempotency key was answered with %d, "+
				"but that answer was larger than %s and was not kept. The request was not run again.",
			b.answer.Status, limit))
	} else if isLast {
		b.recordHeaders(*b.trailer, http.TrailerPrefix)
		b.request.storeAnswer(b.answer)
	}
}

func (b *responseBody) Read(buffer []byte) (int, error) {
	t := b.request
	if t.Decision.Reserved() > 0 {
		if !b.returnedAt.IsZero() {
			b.stalled += time.Since(b.returnedAt)
		}
		defer func() { b.returnedAt = time.Now() }()
	}
	if len(b.ready) == 0 && b.ended == nil {
		b.ready = b.next(buffer)
		b.recordOrEnd()
	}
	if cutBy := t.cutBy.Load(); cutBy != nil {
		return 0, cutBy
	}
	count := copy(buffer, b.ready)
	b.ready = b.ready[count:]
	if len(b.ready) > 0 {
		return count, nil
	}
	return count, b.ended
}

// recordOrEnd ends the body early if its charge cannot be recorded.
func (b *responseBody) recordOrEnd() {
	if err := b.request.record(); err != nil {
		b.ready = nil
		b.ended = err
	}
}

// clientStalled is called after the proxy has returned. The proxy's last write may have been the longest.
func (b *responseBody) clientStalled() bool {
	return !b.returnedAt.IsZero() && b.stalled+time.Since(b.returnedAt) >= maxStall
}

// Close first reads as much of the body as the call's cost and its retries need.
func (b *responseBody) Close() error {
	if !b.request.bill.failed && b.isNeeded() {
		for buffer := make([]byte, bufferSize); b.isNeeded(); {
			b.next(buffer)
			b.recordOrEnd()
		}
	}
	return b.upstream.Close()
}
