// Package idempotency makes a write safe to retry. It stores the response under the caller's
// idempotency key, and replays that response when the same request arrives again.
package idempotency

import (
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode/utf8"

	"keyward/models"
)

const maxKeyLength = 128

// ErrMissing refuses a request that needs a key and has none.
var ErrMissing = models.Errorf(models.IdempotencyMissing,
	"This request needs an Idempotency-Key header, so that it is safe to retry. "+
		"Send a new random value, such as a UUID, and the same one with each retry.")

var unescapeQuoted = strings.NewReplacer(`\"`, `"`, `\\`, `\`)

// KeyIn returns the idempotency key in a request's headers, or "" if there is none.
func KeyIn(header http.Header) (key string, err error) {
	for _, value := range slices.Concat(header["X-Idempotency-Key"], header["Idempotency-Key"]) {
		value = unquote(models.Trim(value))
		if length := utf8.RuneCountInString(value); length < 1 || length > maxKeyLength {
			return "", models.Errorf(models.IdempotencyInvalid,
				"An idempotency key must have 1 to %d characters; this one has %d.", maxKeyLength, length)
		}
		if key != "" && value != key {
			return "", models.Errorf(models.IdempotencyInvalid,
				"This request has two different idempotency keys. Send one.")
		}
		key = value
	}
	return key, nil
}

// unquote removes the quotes from a key that was sent as a quoted string.
func unquote(value string) string {
	if len(value) < 2 || value[0] != '"' || value[len(value)-1] != '"' {
		return value
	}
	return unescapeQuoted.Replace(value[1 : len(value)-1])
}

// Fingerprint is a hash that is the same for a request and its retries, and differs for other requests.
type Fingerprint [sha256.Size]byte

// FingerprintOf hashes the method, path, query and body. A multipart body is hashed part by part,
// because clients choose a new boundary for each retry.
func FingerprintOf(request *http.Request, body *io.SectionReader) (Fingerprint, error) {
	fromStart := func() io.Reader { return io.NewSectionReader(body, 0, body.Size()) }
	content, err := partsDigest(request.Header.Get("Content-Type"), fromStart())
	kind := "parts"
	if err != nil {
		// The body is not valid multipart, so its bytes are hashed as they are.
		whole := sha256.New()
		if _, err := io.Copy(whole, fromStart()); err != nil {
			return Fingerprint{}, err
		}
		content = whole.Sum(nil)
		kind = "bytes"
	}
	query := request.URL.RawQuery
	if pairs, err := url.ParseQuery(query); err == nil {
		query = pairs.Encode() // Encode sorts by name, so the order of the parameters does not matter.
	}
	digest := sha256.New()
	writeFields(digest, request.Method, request.URL.EscapedPath(), query, kind, string(content))
	return Fingerprint(digest.Sum(nil)), nil
}

func partsDigest(contentType string, body io.Reader) ([]byte, error) {
	mediaType, parameters, err := mime.ParseMediaType(contentType)
	if err != nil {
		return nil, err
	}
	if !strings.HasPrefix(mediaType, "multipart/") {
		return nil, http.ErrNotMultipart
	}
	digest := sha256.New()
	parts := multipart.NewReader(body, parameters["boundary"])
	for {
		part, err := parts.NextPart()
		if err == io.EOF { // errors.Is would also match a wrapped EOF, which means a truncated body.
			return digest.Sum(nil), nil
		}
		if err != nil {
			return nil, err
		}
		content := sha256.New()
		if _, err := io.Copy(content, part); err != nil {
			return nil, err
		}
		disposition := part.Header.Get("Content-Disposition")
		writeFields(digest, disposition, part.Header.Get("Content-Type"), string(content.Sum(nil)))
	}
}

// writeFields writes each field's length before the field, so that different lists have different hashes.
func writeFields(digest hash.Hash, fields ...string) {
	for _, field := range fields {
		digest.Write(append(binary.BigEndian.AppendUint64(nil, uint64(len(field))), field...))
	}
}
