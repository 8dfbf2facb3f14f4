package e2e

import (
	"errors"
	"io"
	"mime/quotedprintable"
	"net"
	"net/mail"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"

	"keyward/internal/platform/config"
)

// mailbox is a real SMTP server that wants a login and keeps what it is sent.
type mailbox struct {
	t        *testing.T
	url      string
	messages chan letter
	// ignoresQuota drops the mail about the quota, which comes before every top-up.
	ignoresQuota atomic.Bool
}

type letter struct{ to, subject, text string }

type smtpSession struct {
	box      *mailbox
	loggedIn bool
	to       string
}

func (s *smtpSession) AuthMechanisms() []string { return []string{sasl.Plain} }

func (s *smtpSession) Auth(string) (sasl.Server, error) {
	return sasl.NewPlainServer(func(_, user, password string) error {
		s.loggedIn = user == "keyward" && password == "p@ss hunter2"
		return nil
	}), nil
}

func (s *smtpSession) Mail(string, *smtp.MailOptions) error {
	if !s.loggedIn {
		return smtp.ErrAuthRequired
	}
	return nil
}

func (s *smtpSession) Rcpt(to string, _ *smtp.RcptOptions) error {
	s.to = to
	if strings.HasPrefix(to, "bounce") {
		return errors.New("no such mailbox")
	}
	return nil
}

func (s *smtpSession) Data(data io.Reader) error {
	message, err := mail.ReadMessage(data)
	if err != nil {
		return err
	}
	text, err := io.ReadAll(quotedprintable.NewReader(message.Body))
	if subject := message.Header.Get("Subject"); !s.box.ignoresQuota.Load() || !strings.Contains(subject, "quota") {
		s.box.messages <- letter{s.to, subject, string(text)}
	}
	return err
}

func (*smtpSession) Reset()        {}
func (*smtpSession) Logout() error { return nil }

func newMailbox(t *testing.T) *mailbox {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	check(t, err)
	box := &mailbox{
		t:        t,
		url:      "smtp://keyward:p%40ss%20hunter2@" + listener.Addr().String(),
		messages: make(chan letter, 100),
	}
	server := smtp.NewServer(
		smtp.BackendFunc(func(*smtp.Conn) (smtp.Session, error) { return &smtpSession{box: box}, nil }),
	)
	server.AllowInsecureAuth = true
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _ = server.Close() })
	return box
}

const publicURL = "https://keys.example.com"

// withMail restarts the server with a mail server, and with a public URL that is not where the test reaches it.
func (s *server) withMail(t *testing.T) *mailbox {
	t.Helper()
	box := newMailbox(t)
	s.Settings.SMTPURL, s.Settings.MailFrom, s.Settings.PublicURLs = config.SMTPURL(
		box.url,
	), "Keyward <keys@example.com>", []config.Origin{
		publicURL,
	}
	s.restart()
	return box
}

var linkInText = regexp.MustCompile(`https?://[\w.:]+(/(invite|reset|confirm/new|confirm|signup)/\w+)`)

// next waits for a message, and returns the path of its link.
func (b *mailbox) next(to, subject string) string {
	b.t.Helper()
	select {
	case got := <-b.messages:
		link := linkInText.FindStringSubmatch(got.text)
		if got.to != to || !strings.Contains(got.subject, subject) || link == nil || link[0] != publicURL+link[1] {
			b.t.Fatalf("want a link for %s about %q, got %+v", to, subject, got)
		}
		return link[1]
	case <-time.After(time.Minute):
		b.t.Fatalf("no mail came for %s", to)
		return ""
	}
}

func form(pairs ...string) url.Values {
	values := url.Values{}
	for i := 0; i < len(pairs); i += 2 {
		values.Add(pairs[i], pairs[i+1])
	}
	return values
}

func TestPasswordResetByMail(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		session := s.owner()
		s.visitor().get("/forgot").says("admin reset-password")
		token, box := s.token(ownerEmail, ""), s.withMail(t)

		ask := func(email string) string {
			visitor := s.visitor().with("X-Forwarded-Host", "evil.example")
			s.clock.Advance(15 * time.Second)
			visitor.post("/forgot", form("email", email)).want(303)
			return string(visitor.get("/login").body)
		}
		equal(t, "the answers for a stranger and a user", ask("nobody@example.com"), ask(" Owner@Example.com"))
		expiring := box.next(ownerEmail, "Reset")
		s.clock.Advance(time.Hour)
		s.visitor().get(expiring).want(410).says("has expired")

		for range 4 {
			ask(ownerEmail)
		}
		link, spare := box.next(ownerEmail, "Reset"), box.next(ownerEmail, "Reset")
		box.next(ownerEmail, "Reset")
		s.visitor().get(link + ".").want(200)
		s.visitor().post(link, form("password", "short")).want(422)
		session.get("/api/v1/keys").want(200)

		equal(
			t,
			"statuses",
			together(5, func(int) *reply { return s.visitor().post(link, form("password", "a new password")) }),
			map[int]int{303: 1, 410: 4},
		)
		s.visitor().get(link).want(410).says("was used already")
		s.visitor().get(spare).want(410).says("no longer valid")
		s.visitor().get("/reset/UNKNOWN").want(404).says("copied whole")
		session.get("/api/v1/keys").want(401)
		token.get(listingsPath).want(401)
		s.visitor().post("/login", credentials(ownerEmail, "a new password")).want(303)

		s.restart()
		equal(t, "messages past three in a quarter of an hour", len(box.messages), 0)
		if stored := s.everythingStored() + s.log.String(); strings.Contains(
			stored,
			strings.TrimPrefix(link, "/reset/"),
		) ||
			strings.Contains(stored, "hunter2") {
			t.Error("a link or the mail password is stored or logged")
		}
	})
}

func TestOpenSignUp(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		s.owner()
		signUp := func(email string) *reply {
			return s.visitor().post("/signup", form("account_name", "Startup", "email", email, "password", password))
		}
		s.visitor().get("/signup").want(404).says("Sign-up is closed")
		signUp("new@example.com").want(404)
		s.Settings.Signup = true
		box := s.withMail(t)

		known, unknown := signUp(ownerEmail), signUp("new@example.com")
		equal(
			t,
			"the answers",
			[]any{known.status, known.header.Get("Location")},
			[]any{unknown.status, unknown.header.Get("Location")},
		)
		box.next(ownerEmail, "already")
		link, browser := box.next("new@example.com", "Finish"), s.visitor()
		equal(t, "users before the link is used", s.count("SELECT COUNT(*) FROM users"), 1)

		browser.post(link, form("password", "not the one chosen")).want(422)
		browser.post(link, form("password", password)).want(303)
		browser.get(summaryPath).has("daily_limit", 10000)
		browser.get("/settings/profile").says("Confirmed").lacks("/operator")
		s.visitor().post(link, form("password", password)).want(410)

		browser.post("/settings/accounts", form("account_name", "Second")).want(303)
		browser.get("/api/v1/audit").has("data.*.target_name", []string{"new@example.com", "Second"})
	})
}
