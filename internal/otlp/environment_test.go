package otlp

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

type variables map[string]string

func (v variables) get(name string) string { return v[name] }

func (v variables) options(tb testing.TB) Options {
	tb.Helper()
	options, err := ReadOptions(v.get)
	must(tb, err)
	return options
}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func TestTheStandardVariablesAreRead(t *testing.T) {
	for _, c := range []struct {
		given variables
		want  Options
	}{
		{variables{}, Options{
			header: http.Header{}, timeout: 10 * time.Second, resource: map[string]string{"service.name": "keyward"},
		}},
		{variables{
			"OTEL_EXPORTER_OTLP_HEADERS":     " authorization = Basic%20YQ+b== , X-Team=a%2Cb c,\r\n",
			"OTEL_EXPORTER_OTLP_TIMEOUT":     "1500",
			"OTEL_EXPORTER_OTLP_COMPRESSION": "GZIP",
			"OTEL_RESOURCE_ATTRIBUTES":       "service.name=keys,deployment.environment.name=prod",
		}, Options{
			header:  http.Header{"Authorization": {"Basic YQ+b=="}, "X-Team": {"a,b c"}},
			timeout: 1500 * time.Millisecond, gzip: true,
			resource: map[string]string{"service.name": "keys", "deployment.environment.name": "prod"},
		}},
		{variables{
			"OTEL_EXPORTER_OTLP_HEADERS": "For-Traces=1", "OTEL_EXPORTER_OTLP_LOGS_HEADERS": "For-Logs=1",
			"OTEL_EXPORTER_OTLP_COMPRESSION": "gzip", "OTEL_EXPORTER_OTLP_LOGS_COMPRESSION": "none",
			"OTEL_EXPORTER_OTLP_TIMEOUT": "600000", "OTEL_EXPORTER_OTLP_LOGS_TIMEOUT": "",
			"OTEL_RESOURCE_ATTRIBUTES": "service.name=keys", "OTEL_SERVICE_NAME": "gateway",
		}, Options{
			header: http.Header{"For-Logs": {"1"}}, timeout: maxTimeout, resource: map[string]string{"service.name": "gateway"},
		}},
	} {
		got := c.given.options(t)
		got.tls = nil
		if diff := cmp.Diff(c.want, got, cmp.AllowUnexported(Options{})); diff != "" {
			t.Errorf("%v: %s", c.given, diff)
		}
	}
}

func TestAWrongVariableIsNamedWithoutItsSecret(t *testing.T) {
	for _, c := range []struct{ name, value, want string }{
		{"HEADERS", "Authorization: Bearer hunter2", "item 1 is not name=value"},
		{"HEADERS", "a=1,Authorization: Basic hunter2==", "item 2 is not a header's name"},
		{"LOGS_HEADERS", "a=hunter2%", "%25 for %"},
		{"HEADERS", "a=hunter2%0Ab", "one line of text"},
		{"TIMEOUT", "10s", "milliseconds"},
		{"TIMEOUT", "-1", "milliseconds"},
		{"COMPRESSION", "zstd", "gzip or none"},
		{"CERTIFICATE", "missing.pem", "missing.pem"},
		{"CERTIFICATE", "doc.go", "has no PEM certificate"},
		{"CERTIFICATE", "-----BEGIN PRIVATE KEY----- hunter2", "not its content"},
		{"CLIENT_KEY", "key.pem", "set both"},
	} {
		name := "OTEL_EXPORTER_OTLP_" + c.name
		_, err := ReadOptions(variables{name: c.value}.get)
		if err == nil || !strings.Contains(err.Error(), name) || !strings.Contains(err.Error(), c.want) ||
			strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s=%s: %v", name, c.value, err)
		}
	}
}
