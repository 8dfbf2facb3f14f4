package otlp

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"io"
	"log"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	collector "go.opentelemetry.io/proto/slim/otlp/collector/logs/v1"
	"google.golang.org/protobuf/proto"

	"keyward/internal/testenv/otlpreceiver"
)

func partialSuccess(tb testing.TB, rejected int64, message string) string {
	tb.Helper()
	body, err := proto.Marshal(&collector.ExportLogsServiceResponse{
		PartialSuccess: &collector.ExportLogsPartialSuccess{RejectedLogRecords: rejected, ErrorMessage: message},
	})
	must(tb, err)
	return string(body)
}

// respond takes the response's headers as names and values in turn.
func respond(status int, body string, header ...string) func(http.ResponseWriter, otlpreceiver.Request) bool {
	return func(w http.ResponseWriter, _ otlpreceiver.Request) bool {
		w.Header().Set("Content-Type", protobufType)
		for i := 0; i < len(header); i += 2 {
			w.Header().Set(header[i], header[i+1])
		}
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
		return status < 300
	}
}

func TestEachResponseGetsItsVerdict(t *testing.T) {
	receiver := otlpreceiver.Start(t)
	c := newClient(receiver.URL, variables{}.options(t))
	for want, statuses := range map[verdict][]int{
		accepted: {200, 202, 204},
		retry:    {429, 502, 503, 504, 301, 307, 401, 403, 404, 405, 407, 415},
		tooLarge: {413},
		refused:  {400, 408, 409, 422, 500, 501, 507},
	} {
		for _, status := range statuses {
			receiver.Refuse(status)
			if got := c.post(t.Context(), nil); got.verdict != want || got.status != status {
				t.Errorf("%d: got %+v, want the verdict %d", status, got, want)
			}
		}
	}

	const date = "Mon, 04 Mar 2030 10:00:00 GMT"
	for _, test := range []struct {
		answer func(http.ResponseWriter, otlpreceiver.Request) bool
		want   result
	}{
		{respond(200, partialSuccess(t, 300, "too old")), result{accepted, 200, "too old", 300, 0}},
		{respond(200, partialSuccess(t, 0, "use gzip")), result{accepted, 200, "use gzip", 0, 0}},
		{respond(200, "\x0a\xff"), result{accepted, 200, "", 0, 0}},
		{respond(200, "{}", "Content-Type", "application/json"), result{accepted, 200, "", 0, 0}},
		{respond(200, "Sign in", "Content-Type", "text/html"), result{retry, 200, "that is a web page; check otlp_endpoint", 0, 0}},
		{respond(200, "", "Content-Length", "9"), result{retry, 0, "unexpected EOF", 0, 0}},
		{respond(400, "\x08\x03\x12\x08bad data"), result{refused, 400, "bad data", 0, 0}},
		{respond(400, "two\nlines", "Content-Type", "text/plain"), result{refused, 400, "two lines", 0, 0}},
		{respond(429, "", "Retry-After", "90"), result{retry, 429, "", 0, 90 * time.Second}},
		{respond(503, "", "Retry-After", "Mon, 04 Mar 2030 10:02:00 GMT", "Date", date), result{retry, 503, "", 0, 2 * time.Minute}},
		{respond(503, "", "Retry-After", "Mon, 04 Mar 2030 09:00:00 GMT", "Date", date), result{retry, 503, "", 0, 0}},
		{respond(503, "", "Retry-After", "soon"), result{retry, 503, "", 0, 0}},
	} {
		receiver.Answer(test.answer)
		if got := c.post(t.Context(), nil); got != test.want {
			t.Errorf("got %+v, want %+v", got, test.want)
		}
	}
}

func TestThePathForLogsIsAddedOnce(t *testing.T) {
	for endpoint, want := range map[string]string{
		"http://collector:4318":          "http://collector:4318/v1/logs",
		"http://loki:3100/otlp/":         "http://loki:3100/otlp/v1/logs",
		"http://collector:4318/v1/logs/": "http://collector:4318/v1/logs",
	} {
		if got := newClient(endpoint, Options{}).url; got != want {
			t.Errorf("%s became %s", endpoint, got)
		}
	}
}

func TestCredentialsGoOnlyToTheReceiver(t *testing.T) {
	receiver, other := otlpreceiver.Start(t), otlpreceiver.Start(t)
	options := variables{"OTEL_EXPORTER_OTLP_HEADERS": "Authorization=Bearer hunter2-header"}.options(t)
	c := newClient(receiver.URL+"/hunter2-path", options)
	wantNoSecret := func(got result) {
		t.Helper()
		if got.message == "" || strings.Contains(got.err().Error(), "hunter2") {
			t.Errorf("got %+v", got)
		}
	}
	for _, answer := range []func(http.ResponseWriter, otlpreceiver.Request) bool{
		respond(307, "", "Location", other.URL),
		respond(401, "The token hunter2… is wrong.", "Content-Type", "text/plain"),
		respond(400, "POST /hunter2-path/v1/logs with hunter2-header", "Content-Type", "text/plain"),
		respond(200, partialSuccess(t, 1, "Bearer hunter2-header is over its quota")),
	} {
		receiver.Answer(answer)
		wantNoSecret(c.post(t.Context(), nil))
	}
	if got := receiver.Requests()[0].Header.Get("Authorization"); got != "Bearer hunter2-header" || len(other.Requests()) > 0 {
		t.Errorf("the receiver got %q, and the redirect's target got %d requests", got, len(other.Requests()))
	}
	receiver.Close()
	wantNoSecret(c.post(t.Context(), nil))
}

func TestAShortHeaderDoesNotSpoilAnError(t *testing.T) {
	receiver := otlpreceiver.Start(t)
	receiver.Close()
	c := newClient(receiver.URL, variables{"OTEL_EXPORTER_OTLP_HEADERS": "X-Scope-OrgID=1"}.options(t))
	if got := c.post(t.Context(), nil); !strings.Contains(got.message, receiver.Listener.Addr().String()) {
		t.Errorf("the message lacks the address: %s", got.message)
	}
}

func TestASilentReceiverTimesOut(t *testing.T) {
	receiver := otlpreceiver.Start(t)
	receiver.Answer(func(_ http.ResponseWriter, request otlpreceiver.Request) bool {
		<-request.Context().Done()
		return false
	})
	got := newClient(receiver.URL, variables{"OTEL_EXPORTER_OTLP_TIMEOUT": "20"}.options(t)).post(t.Context(), nil)
	if got.verdict != retry || !strings.Contains(got.message, "Timeout") {
		t.Errorf("got %+v", got)
	}
}

func TestMutualTLSWithCompression(t *testing.T) {
	receiver := otlpreceiver.New(t)
	receiver.TLS = &tls.Config{ClientAuth: tls.RequireAnyClientCert}
	receiver.Config.ErrorLog = log.New(io.Discard, "", 0)
	receiver.StartTLS()
	// The receiver's own certificate also serves as the client's. Its files have Windows's line ends.
	write := func(kind string, content []byte) string {
		path := filepath.Join(t.TempDir(), "file.pem")
		text := string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: content}))
		must(t, os.WriteFile(path, []byte("\ufeff"+strings.ReplaceAll(text, "\n", "\r\n")), 0o600))
		return path
	}
	key, err := x509.MarshalPKCS8PrivateKey(receiver.TLS.Certificates[0].PrivateKey)
	must(t, err)
	certificate := write("CERTIFICATE", receiver.Certificate().Raw)

	var e encoder
	e.request(nil, accessEvent, func() { e.accessRecord(&sampleRow) })
	env := variables{"OTEL_EXPORTER_OTLP_COMPRESSION": "gzip"}
	want := func(url string, verdict verdict, message string) {
		t.Helper()
		got := newClient(url, env.options(t)).post(t.Context(), e.data)
		if got.verdict != verdict || !strings.Contains(got.message, message) {
			t.Errorf("%v: got %+v", env, got)
		}
	}
	want(receiver.URL, retry, "certificate")
	env["OTEL_EXPORTER_OTLP_CERTIFICATE"] = certificate
	want(receiver.URL, retry, "")
	env["OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE"], env["OTEL_EXPORTER_OTLP_CLIENT_KEY"] = certificate, write("PRIVATE KEY", key)
	want(strings.Replace(receiver.URL, "https", "http", 1), retry, "")
	want(receiver.URL, accepted, "")
	requests := receiver.Requests()
	if len(requests) != 1 || requests[0].Header.Get("Content-Encoding") != "gzip" || len(requests[0].Records) != 1 {
		t.Errorf("got %+v", requests)
	}
}
