package e2e

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"keyward/internal/mail"
	"keyward/internal/platform/config"
	"keyward/internal/testenv"
)

func TestAFullMailQueueIsVisible(t *testing.T) {
	s := onSQLite(t, func(settings *config.Settings) {
		// Nothing listens on the relay's address, and the clock stands still, so every message stays queued.
		settings.SMTPURL = config.SMTPURL("smtp://" + testenv.Address(t))
		settings.MailFrom = "keys@example.com"
		settings.MetricsListen = "127.0.0.1:0"
		settings.Signup = true
	})
	s.owner()
	fill := func(urgent bool) {
		for range 1_000 {
			s.Auth.Mailer.SendLater(mail.Message{Urgent: urgent})
		}
	}
	const refusal = "Too much e-mail is waiting"

	fill(false)
	signUp := form("account_name", "New", "email", newEmail, "password", password)
	s.visitor().post("/signup", signUp).want(503).says(refusal)
	s.visitor().post("/forgot", form("email", ownerEmail)).want(303)
	fill(true)
	for _, email := range []string{ownerEmail, "nobody@example.com"} {
		s.visitor().post("/forgot", form("email", email)).want(503).says(refusal)
	}
	equal(t, "links", s.count("SELECT COUNT(*) FROM tickets"), 1)

	metrics := httptest.NewRecorder()
	s.Metrics.Handler().ServeHTTP(metrics, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/metrics", nil))
	s.stop()
	for _, want := range []string{
		"keyward_mail_queued 2001", "keyward_mail_dropped_total 3", "the mail queue is full", "messages=2001",
	} {
		if !strings.Contains(metrics.Body.String()+s.log.String(), want) {
			t.Errorf("neither the metrics nor the log have %q", want)
		}
	}
}
