package idempotency

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"keyward/models"
)

func TestKeyIn(t *testing.T) {
	longest := strings.Repeat("é", maxKeyLength)
	tests := []struct {
		name    string
		header  http.Header
		want    string
		invalid bool
	}{
		{"no header", http.Header{}, "", false},
		{"spaces", http.Header{"Idempotency-Key": {" a "}}, "a", false},
		{"X- header", http.Header{"X-Idempotency-Key": {"a"}}, "a", false},
		{"quoted", http.Header{"Idempotency-Key": {`"a\"b\\"`}}, `a"b\`, false},
		{"one quote", http.Header{"Idempotency-Key": {`"`}}, `"`, false},
		{"same key twice", http.Header{"Idempotency-Key": {`"a"`}, "X-Idempotency-Key": {"a"}}, "a", false},
		{"longest", http.Header{"Idempotency-Key": {longest}}, longest, false},
		{"too long", http.Header{"Idempotency-Key": {longest + "a"}}, "", true},
		{"empty", http.Header{"Idempotency-Key": {`""`}}, "", true},
		{"two keys", http.Header{"Idempotency-Key": {"a", "b"}}, "", true},
	}
	for _, test := range tests {
		got, err := KeyIn(test.header)
		if got != test.want || models.HasCode(err, models.IdempotencyInvalid) != test.invalid {
			t.Errorf("%s: got %q, %v", test.name, got, err)
		}
	}
}

func TestFingerprintOf(t *testing.T) {
	of := func(method, target, contentType, body string) Fingerprint {
		request := httptest.NewRequestWithContext(t.Context(), method, target, nil)
		request.Header.Set("Content-Type", contentType)
		fingerprint, err := FingerprintOf(request, io.NewSectionReader(strings.NewReader(body), 0, int64(len(body))))
		if err != nil {
			t.Fatal(err)
		}
		return fingerprint
	}
	post := func(target, body string) Fingerprint { return of("POST", target, "application/json", body) }
	upload := func(boundary, field, content string) Fingerprint {
		const form = "--%[1]s\r\nContent-Disposition: form-data; name=%s\r\n\r\n%s\r\n--%[1]s--\r\n"
		return of("POST", "/", "multipart/form-data; boundary="+boundary, fmt.Sprintf(form, boundary, field, content))
	}
	tests := []struct {
		change        string
		first, second Fingerprint
		same          bool
	}{
		{"order of the query", post("/?a=1&b=2", ""), post("/?b=2&a=1", ""), true},
		{"boundary", upload("x", "file", "1"), upload("y", "file", "1"), true},
		{"method", post("/", ""), of("PUT", "/", "application/json", ""), false},
		{"path", post("/a", ""), post("/b", ""), false},
		{"query", post("/?a=1", ""), post("/?a=2", ""), false},
		{"end of the path", post("/a?b=1", ""), post("/ab=1", ""), false},
		{"body", post("/", "1"), post("/", "2"), false},
		{"name of a part", upload("x", "a", "1"), upload("x", "b", "1"), false},
		{"content of a part", upload("x", "a", "1"), upload("x", "a", "2"), false},
	}
	for _, test := range tests {
		if same := test.first == test.second; same != test.same {
			t.Errorf("after a change of the %s, same fingerprint = %v", test.change, same)
		}
	}
}
