package models

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"unicode/utf8"
)

// MaxMetadataSize is the most bytes that metadata may have, as JSON without white space.
const MaxMetadataSize = 2 << 10

// Metadata is a JSON object that the operator attaches to an account or a key. It is empty for none.
type Metadata string

// Metadata checks a JSON object. Nothing, null and an empty object all mean no metadata.
func (f FieldErrors) Metadata(field string, text []byte) Metadata {
	if text = []byte(Trim(string(text))); len(text) == 0 {
		return ""
	}
	// The values are decoded too, so that neither the size nor the search for secrets depends on how text was escaped.
	var fields map[string]any
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	if !utf8.Valid(text) || !json.Valid(text) || decoder.Decode(&fields) != nil {
		f.Add(field, `The metadata must be a JSON object, such as {"tier": "gold"}.`)
		return ""
	}
	metadata := metadataOf(fields)
	switch {
	case len(metadata) > MaxMetadataSize:
		f.Add(field, "The metadata has %s, and can have at most %s.",
			Plural(int64(len(metadata)), "byte"), FormatCount(MaxMetadataSize))
	case HoldsRealSecret(string(metadata)):
		f.Add(field, "The metadata contains a secret key, which must not be stored. Remove it.")
	}
	return metadata
}

func metadataOf[Value any](fields map[string]Value) Metadata {
	if len(fields) == 0 {
		return ""
	}
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(fields) // The values were read as JSON, so they are valid.
	return Metadata(bytes.TrimSpace(text.Bytes()))
}

// Over returns the fields of both objects. A field of m replaces the whole field of base that has its name.
func (m Metadata) Over(base Metadata) Metadata {
	if m == "" || base == "" {
		return m + base
	}
	var fields map[string]json.RawMessage
	// Both were checked when they were stored.
	_ = json.Unmarshal([]byte(base), &fields)
	_ = json.Unmarshal([]byte(m), &fields)
	return metadataOf(fields)
}

// JSON returns the object for a response. It is nil, which is written as null, if there is no metadata.
func (m Metadata) JSON() json.RawMessage {
	if m == "" {
		return nil
	}
	return json.RawMessage(m)
}

// Header returns the object in base64url without padding, or "".
func (m Metadata) Header() string {
	if m == "" {
		return ""
	}
	return base64.RawURLEncoding.EncodeToString([]byte(m))
}

// Digest stands for the metadata in the audit trail, which the account's members can read. It is "" for none.
func (m Metadata) Digest() string {
	if m == "" {
		return ""
	}
	sum := sha256.Sum256([]byte(m))
	return "sha256:" + hex.EncodeToString(sum[:6])
}
