package main

import (
	"net/http"
	"strings"
	"testing"

	"keyward/internal/testenv"
	"keyward/internal/testenv/otlpreceiver"
)

func TestLogsWaitForTheRightTokenAcrossARestart(t *testing.T) {
	t.Parallel()
	receiver := otlpreceiver.Start(t)
	receiver.Answer(func(w http.ResponseWriter, request otlpreceiver.Request) bool {
		token := request.Header.Get("Authorization")
		if token != "Bearer right-token" {
			http.Error(w, token+" is wrong", http.StatusUnauthorized)
		}
		return token == "Bearer right-token"
	})
	sh := newShell(t, "")
	sh.with("OTEL_EXPORTER_OTLP_HEADERS=Bearer").run("", "check", "--otlp-endpoint", receiver.URL).
		want(1, "OTEL_EXPORTER_OTLP_HEADERS: item 1")
	sh.run("", "check", "--otlp-endpoint", "localhost:4318").want(2, "such as http://localhost:4318")

	wrong := sh.with("OTEL_EXPORTER_OTLP_HEADERS=Authorization=Bearer%20wrong-token").serve("--otlp-endpoint", receiver.URL)
	sh.createOwner() // The command has no otlp_endpoint.
	testenv.Eventually(t, "the failure is logged", func() bool { return strings.Contains(wrong.output.String(), "401") })
	wrong.stop()
	if strings.Contains(wrong.output.String(), "wrong-token") {
		t.Errorf("the token is in the log:\n%s", wrong.output)
	}

	sh.with("OTEL_EXPORTER_OTLP_HEADERS=Authorization=Bearer%20right-token").serve("--otlp-endpoint", receiver.URL).stop()
	if got, want := len(receiver.Records("keyward.audit")), sh.count("", "SELECT COUNT(*) FROM audit_entries"); got != want {
		t.Errorf("the receiver has %d of %d entries", got, want)
	}
}
