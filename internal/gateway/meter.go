package gateway

import (
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"

	"keyward/internal/billing/holds"
	"keyward/internal/gateway/tokencount"
	"keyward/models"
)

// This file finds the real cost of a call to a route with a reserve.

// costHeader is the header or trailer in which the upstream states a call's cost. No client sees it.
const costHeader = "X-Keyward-Cost"

// meter follows a response whose cost is not in its headers.
type meter struct {
	// isRunning is true until the cost is known. Other goroutines read it.
	isRunning atomic.Bool
	// tokens is nil unless the route prices tokens.
	tokens *tokencount.Reader
	// awaitsTrailer is true if the upstream has announced the cost as a trailer, which then overrides the tokens.
	awaitsTrailer bool
	// hidesUsage is true if Keyward asked for the usage chunk of a stream, and the client did not.
	hidesUsage bool
	// isUpload is true for a request with a file. Its answer may be a transcript, which the caller has chosen.
	isUpload bool
	// isEmptyStream is true until a stream of lines has its first byte.
	// Ollama sends such a stream, in every format, if a model stops before its first chunk.
	isEmptyStream bool
	// requestSize counts the bytes of the request's body, for an estimate of its tokens.
	requestSize atomic.Int64
}

// countedBody adds the bytes that are read from a body to size.
type countedBody struct {
	io.ReadCloser
	size *atomic.Int64
}

func (b countedBody) Read(buffer []byte) (int, error) {
	count, err := b.ReadCloser.Read(buffer)
	b.size.Add(int64(count))
	return count, err
}

// usagePrice returns the price of the call's tokens, or nil if they are not counted.
func (t *proxiedRequest) usagePrice() *models.UsagePrice {
	if !t.Decision.IsMetered() {
		return nil
	}
	return t.Decision.Route().Usage
}

// measureRequest finds the size of a request's body, also if the client has not stated it.
func (t *proxiedRequest) measureRequest(request *http.Request) {
	size := &t.body.meter.requestSize
	if t.Body != nil {
		size.Store(t.Body.Size())
	} else {
		request.Body = countedBody{request.Body, size}
	}
}

// askForUsage prepares a request whose tokens are priced.
// It changes a streamed OpenAI completion, so that the stream ends with its token counts.
func (t *proxiedRequest) askForUsage(request *http.Request) (err error) {
	price := t.usagePrice()
	if price == nil || request.ContentLength == 0 {
		return nil
	}
	t.measureRequest(request)
	if price.Format != models.UsageOpenAI {
		return nil
	}
	t.body.meter.isUpload = strings.HasPrefix(request.Header.Get("Content-Type"), "multipart/")
	if t.body.meter.isUpload && !strings.Contains(request.URL.Path, "/completions") {
		return nil
	}
	if t.Body == nil {
		if t.Body, err = t.gateway.spool(request, "A request to this route can have at most %s."); err != nil {
			return err
		}
	}
	body := make([]byte, t.Body.Size())
	if _, err := io.ReadFull(t.Body.Reader(), body); err != nil {
		return err
	}
	changed, clientAsked, err := tokencount.AskForUsage(request.URL.Path, body)
	if changed != nil {
		t.Body.Close()
		t.Body = spoolOf(changed)
		t.body.meter.hidesUsage = !clientAsked
	}
	return err
}

// askForReadableAnswer keeps the client from asking for an answer in which the cost cannot be read.
func (t *proxiedRequest) askForReadableAnswer(header http.Header) {
	if !t.Decision.IsMetered() {
		return
	}
	header["Te"] = []string{"trailers"} // Some servers send a trailer only to a client that asks for one.
	if t.usagePrice() != nil {
		header["Accept-Encoding"] = []string{"identity"}
		delete(header, "Range")
	}
}

// startMetering charges the cost in a response's headers, or prepares to find the cost in its body or its trailer.
func (t *proxiedRequest) startMetering(response *http.Response) {
	if cost, ok := t.statedCost(response.Header); ok {
		t.bill.charge(cost)
	}
	m := &t.body.meter
	price := t.usagePrice()
	if m.isUpload && !isStream(response) && !isJSON(response) {
		price = nil
	}
	mayHaveTrailer := response.ContentLength < 0
	if price != nil {
		// The reader also runs if the cost is known, because it hides the chunk that Keyward asked for.
		m.tokens = tokencount.NewReader(*price, m.hidesUsage && response.ContentLength < 0)
	}
	m.isEmptyStream = response.Header.Get("Content-Type") == "application/x-ndjson"
	_, m.awaitsTrailer = response.Trailer[costHeader]
	switch {
	case t.bill.isPriced:
	case price != nil && response.StatusCode >= http.StatusMultipleChoices:
		t.bill.charge(0) // A redirect uses no tokens.
	case response.StatusCode == http.StatusSwitchingProtocols || (price == nil && !mayHaveTrailer):
		t.bill.charge(t.Decision.Reserved())
	default:
		m.isRunning.Store(true)
	}
}

// statedCost reads the cost in a response's headers or trailer. It must be one whole number of credits.
func (t *proxiedRequest) statedCost(header http.Header) (cost int64, ok bool) {
	values := header[costHeader]
	if len(values) == 0 {
		return 0, false
	}
	stated, err := strconv.ParseUint(values[0], 10, 63)
	if err != nil || stated > models.MaxCost || len(values) > 1 {
		t.gateway.log.WarnContext(t.ctx, "the upstream's X-Keyward-Cost was ignored, because it must be sent once, "+
			"as a whole number from 0 to 1000000000", "request_id", t.RequestID, "route", t.Decision.Route().Name())
		return 0, false
	}
	return int64(stated), true
}

// meterPart reads the next part of a response, and returns the bytes for the client.
// trailer is looked at only after the last part.
func (t *proxiedRequest) meterPart(part []byte, isLast bool, trailer http.Header) []byte {
	m := &t.body.meter
	m.isEmptyStream = m.isEmptyStream && len(part) == 0
	if m.tokens != nil {
		part = m.tokens.Pass(part)
		if isLast {
			part = append(part, m.tokens.End()...)
		}
	}
	if !m.isRunning.Load() {
		return part
	}
	if isLast {
		if cost, ok := t.statedCost(trailer); ok {
			t.bill.charge(cost)
		}
	}
	if !t.bill.isPriced && m.tokens != nil {
		if isLast || !m.awaitsTrailer {
			t.priceTokens()
		}
		// A model's client stops at the closing event, and does not wait for the end of the body.
		state, _, _ := m.tokens.Result()
		t.bill.isFinal = t.Status != 0 && state != tokencount.Pending && state != tokencount.Failed
	}
	if !t.bill.isPriced && isLast {
		t.bill.charge(t.Decision.Reserved())
	}
	m.isRunning.Store(!t.bill.isPriced)
	return part
}

func (t *proxiedRequest) priceTokens() {
	switch state, input, output := t.body.meter.tokens.Result(); state {
	case tokencount.Counted:
		t.bill.charge(min(t.usagePrice().Credits(input, output), models.MaxCost))
	case tokencount.Estimated:
		t.bill.charge(min(t.estimatedCost(input, output), models.MaxCost))
	case tokencount.Failed:
		t.bill.refund(holds.RefundAndCount)
	case tokencount.Missing:
		if t.body.meter.isEmptyStream {
			t.bill.charge(0)
		} else {
			t.bill.charge(t.Decision.Reserved())
		}
	case tokencount.Pending:
	}
}

// estimatedCost prices an answer that stopped before its counts. A caller can cause that, so the prompt is not free.
func (t *proxiedRequest) estimatedCost(input, output int64) int64 {
	price := t.usagePrice()
	if input > 0 {
		return price.Credits(input, output)
	}
	// A request with an image has far fewer tokens than its size suggests, so its size counts only up to the reserve.
	withPrompt := price.Credits(tokencount.Estimate(t.body.meter.requestSize.Load()), output)
	return max(min(withPrompt, t.Decision.Reserved()), price.Credits(0, output))
}
