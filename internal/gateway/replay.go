package gateway

import (
	"encoding/hex"
	"net/http"
	"slices"
	"strings"
	"unicode/utf8"

	"keyward/internal/idempotency"
)

// asksForRetry reports whether a response says that the upstream did not run the request, and that the client
// should send it again. Only such a response frees the idempotency key of a request that the upstream has seen.
func asksForRetry(response *http.Response) bool {
	return response.StatusCode == http.StatusTooManyRequests ||
		(response.StatusCode == http.StatusServiceUnavailable && response.Header.Get("Retry-After") != "")
}

// perRequestHeaders would be false or unsafe in a replay. Another key of the account may ask for that replay.
var perRequestHeaders = []string{
	"Set-Cookie", "Set-Cookie2", "Authentication-Info",
	"Date", "Age", "Content-Length", "X-Idempotent-Replay",
	"X-Request-Id", "Request-Id", "X-Correlation-Id", "Traceparent", "Tracestate", "Traceresponse",
	"Server-Timing", "X-Response-Time", "X-Runtime",
}

func isPerRequest(name string) bool {
	isRateLimit := strings.HasPrefix(name, "Ratelimit") || strings.HasPrefix(name, "X-Ratelimit-")
	return isRateLimit || slices.Contains(perRequestHeaders, name)
}

// hexMarker starts a stored header value that is written in hexadecimal. HTTP allows this byte in no value.
// Headers are stored as JSON, which would damage a value that is not UTF-8, such as a file name in Latin-1.
const hexMarker = "\x01"

// recordHeaders adds a response's headers to the answer for replays, with a prefix before each name.
func (b *responseBody) recordHeaders(header http.Header, prefix string) {
	for name, values := range header {
		if isPerRequest(name) {
			continue
		}
		for _, value := range values {
			if !utf8.ValidString(value) {
				value = hexMarker + hex.EncodeToString([]byte(value))
			}
			b.answer.Header[prefix+name] = append(b.answer.Header[prefix+name], value)
		}
	}
}

// Replay returns the response to a retry. It is the stored answer, with Keyward's own headers made for this request.
func (g *Gateway) Replay(call *Call) idempotency.Answer {
	answer := *call.Decision.Replay
	if answer.Problem != nil {
		return answer // Keyward wrote this answer itself.
	}
	header := http.Header{"Content-Type": nil} // Without this entry, Go would guess a missing content type.
	for name, values := range answer.Header {
		for _, value := range values {
			if digits, isHex := strings.CutPrefix(value, hexMarker); isHex {
				decoded, _ := hex.DecodeString(digits) // recordHeaders wrote the digits.
				value = string(decoded)
			}
			header[name] = append(header[name], value)
		}
	}
	call.Decorate(header)
	g.makePrivate(header)
	header.Set("Cache-Control", "no-store") // The answer may be a day old, so its max-age no longer applies.
	answer.Header = header
	return answer
}
