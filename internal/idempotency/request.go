// Package idempotency makes a write that is sent twice happen once, by keeping
// its answer under the key that the caller gave it.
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
	"This request needs an Idempotency-Key header, so that it is safe to retry. Send a new random value, such as a UUID, and the same one with each retry.")

var unescapeQuoted = strings.NewReplacer(`\"`, `"`, `\\`, `\`)

// KeyIn returns the idempotency key in a request's headers, or "" if there is none.
func KeyIn(header http.Header) (key string, err error) {
	for _, value := range slices.Concat(header["X-Idempotency-Key"], header["Idempotency-Key"]) {
		if value = models.Trim(value); len(value) >= 2 && value[0] == '"' && value[len(value)-1] == '"' {
			value = unescapeQuoted.Replace(value[1 : len(value)-1])
		}
		if length := utf8.RuneCountInString(value); length < 1 || length > maxKeyLength {
			return "", models.Errorf(models.IdempotencyInvalid, "An idempotency key must have 1 to %d characters; this one has %d.", maxKeyLength, length)
		}
		if key != "" && value != key {
			return "", models.Errorf(models.IdempotencyInvalid, "This request has two different idempotency keys. Send one.")
		}
		key = value
	}
	return key, nil
}

// Fingerprint is the same for a request and its retries, and differs for any other.
type Fingerprint [sha256.Size]byte

// FingerprintOf covers the method, path, query and body. Of a multipart body it
// covers the parts, since clients choose a new boundary each time.
func FingerprintOf(request *http.Request, body *io.SectionReader) (Fingerprint, error) {
	fromStart := func() io.Reader { return io.NewSectionReader(body, 0, body.Size()) }
	content, err := partsDigest(request.Header.Get("Content-Type"), fromStart())
	kind := "parts"
	if err != nil {
		whole := sha256.New()
		if _, err := io.Copy(whole, fromStart()); err != nil {
			return Fingerprint{}, err
		}
		content, kind = whole.Sum(nil), "bytes"
	}
	query := request.URL.RawQuery
	if pairs, err := url.ParseQuery(query); err == nil {
		query = pairs.Encode() // in any order
	}
	digest := sha256.New()
	writeFields(digest, request.Method, request.URL.EscapedPath(), query, kind, string(content))
	return Fingerprint(digest.Sum(nil)), nil
}

func partsDigest(contentType string, body io.Reader) ([]byte, error) {
	mediaType, parameters, err := mime.ParseMediaType(contentType)
	if err != nil || !strings.HasPrefix(mediaType, "multipart/") {
		return nil, http.ErrNotMultipart
	}
	digest := sha256.New()
	for parts := multipart.NewReader(body, parameters["boundary"]); ; {
		part, err := parts.NextPart()
		if err == io.EOF { // a wrapped EOF is a body that was cut short
			return digest.Sum(nil), nil
		} else if err != nil {
			return nil, err
		}
		content := sha256.New()
		if _, err := io.Copy(content, part); err != nil {
			return nil, err
		}
		writeFields(digest, part.Header.Get("Content-Disposition"), part.Header.Get("Content-Type"), string(content.Sum(nil)))
	}
}

// writeFields puts each field's length before it, so that no two lists hash alike.
func writeFields(digest hash.Hash, fields ...string) {
	for _, field := range fields {
		digest.Write(append(binary.BigEndian.AppendUint64(nil, uint64(len(field))), field...))
	}
}
