package otlp

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
)

// verdict says what to do with a batch after its request.
type verdict int

const (
	// retry keeps the batch for later.
	retry verdict = iota
	// accepted is done with the batch, although the receiver may have rejected some of its records.
	accepted
	// refused gives the batch up.
	refused
	// tooLarge asks for the same records in smaller batches.
	tooLarge
)

// result is the outcome of one request.
type result struct {
	verdict verdict
	// status is 0 if no response came.
	status  int
	message string
	// rejected counts the records that a partial success did not take.
	rejected int64
	// retryAfter is 0 unless the receiver asked for a wait.
	retryAfter time.Duration
}

// err describes a result that is not a success.
func (r result) err() error {
	what := "cannot reach the OTLP receiver"
	if r.status != 0 {
		what = strings.TrimSpace(fmt.Sprintf("the OTLP receiver answered %d %s", r.status, http.StatusText(r.status)))
	}
	if r.message == "" {
		return errors.New(what)
	}
	return errors.New(what + ": " + r.message)
}

// Field numbers of ExportLogsServiceResponse, ExportLogsPartialSuccess and google.rpc.Status.
const (
	responsePartialSuccess = 1
	partialRejected        = 1
	partialMessage         = 2
	statusMessage          = 2
)

// readResponse follows the OTLP specification, which retries four statuses and no others.
//
// It makes one exception. Some statuses say that the URL or the credentials are wrong, and nothing about the records.
// Every batch would get them, so giving up would lose the whole log over a typing mistake or an expired token.
func readResponse(response *http.Response, body []byte) result {
	status := response.StatusCode
	contentType := strings.ToLower(response.Header.Get("Content-Type"))
	r := result{verdict: retry, status: status}
	if status < http.StatusMultipleChoices {
		if strings.HasPrefix(contentType, "text/html") {
			r.message = "that is a web page; check otlp_endpoint"
			return r
		}
		r.verdict = accepted
		if !strings.HasPrefix(contentType, "application/json") {
			partial := findField(body, responsePartialSuccess, protowire.BytesType)
			rejected, _ := protowire.ConsumeVarint(findField(partial, partialRejected, protowire.VarintType))
			r.rejected = max(0, int64(rejected)) //nolint:gosec // The field is an int64.
			r.message = string(findField(partial, partialMessage, protowire.BytesType))
		}
		return r
	}

	if strings.HasPrefix(contentType, protobufType) {
		r.message = string(findField(body, statusMessage, protowire.BytesType))
	} else if !strings.HasPrefix(contentType, "text/html") {
		r.message = string(body)
	}
	switch status {
	case http.StatusTooManyRequests, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		r.retryAfter = readRetryAfter(response.Header)
	case http.StatusRequestEntityTooLarge:
		r.verdict = tooLarge
	case http.StatusUnauthorized, http.StatusForbidden, http.StatusProxyAuthRequired:
		// The receiver's own words may quote the credentials in a form that the client does not recognize.
		r.message = "check the credentials, such as those in OTEL_EXPORTER_OTLP_HEADERS"
	case http.StatusNotFound, http.StatusMethodNotAllowed, http.StatusUnsupportedMediaType:
		r.message = "check that otlp_endpoint takes OTLP logs over HTTP, which usually has the port 4318"
	default:
		if status < http.StatusBadRequest {
			r.message = "redirects are not followed; put the final URL in otlp_endpoint"
		} else {
			r.verdict = refused
		}
	}
	if status == http.StatusBadRequest && isHTTPSPort(body) {
		r.verdict = retry
		r.message = "the port expects HTTPS; check otlp_endpoint"
	}
	return r
}

// isHTTPSPort recognizes what Go's servers and nginx answer to plain HTTP on a port with TLS.
func isHTTPSPort(body []byte) bool {
	return bytes.Contains(body, []byte("request to an HTTPS server")) ||
		bytes.Contains(body, []byte("was sent to HTTPS port"))
}

// readRetryAfter reads a number of seconds or a date. A date is compared with the receiver's own clock, if possible.
func readRetryAfter(header http.Header) time.Duration {
	text := header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(text, 10, 32); err == nil || errors.Is(err, strconv.ErrRange) {
		return time.Duration(seconds) * time.Second
	}
	until, err := http.ParseTime(text)
	if err != nil {
		return 0
	}
	now, err := http.ParseTime(header.Get("Date"))
	if err != nil {
		now = time.Now()
	}
	return max(0, until.Sub(now))
}

// findField returns a field's value in a protobuf message, without its length. It returns nil if there is none.
func findField(message []byte, number protowire.Number, kind protowire.Type) []byte {
	for len(message) > 0 {
		foundNumber, foundKind, size := protowire.ConsumeField(message)
		if size < 0 {
			return nil
		}
		if foundNumber == number && foundKind == kind {
			_, _, tagSize := protowire.ConsumeTag(message)
			value := message[tagSize:size]
			if kind == protowire.BytesType {
				value, _ = protowire.ConsumeBytes(value)
			}
			return value
		}
		message = message[size:]
	}
	return nil
}
