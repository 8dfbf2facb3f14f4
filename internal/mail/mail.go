// Package mail sends plain-text e-mail over SMTP, and limits how much mail is sent in a day.
package mail

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"time"

	gomail "github.com/wneessen/go-mail"

	"keyward/internal/platform/config"
)

const (
	timeout     = 15 * time.Second
	maxQueued   = 1_000
	maxAttempts = 3
)

// Message is one e-mail.
type Message struct {
	To, Subject, Text string
	// Urgent is for password resets. Urgent mail has its own queue, which other mail cannot fill or delay.
	Urgent   bool
	failures int
}

// Mailer sends mail through one SMTP server. A nil Mailer means that no server is configured.
type Mailer struct {
	server *url.URL
	from   string
	queue  chan Message
	urgent chan Message
}

// New returns a Mailer, or nil if no server is configured.
func New(server config.SMTPURL, from config.Sender) *Mailer {
	if server == "" {
		return nil
	}
	parsed, err := url.Parse(string(server))
	if err != nil { // The settings have validated the URL already.
		return nil
	}
	return &Mailer{
		server: parsed,
		from:   string(from),
		queue:  make(chan Message, maxQueued),
		urgent: make(chan Message, maxQueued),
	}
}

// Send sends a message now, and returns when the server has accepted it.
func (m *Mailer) Send(ctx context.Context, message Message) error {
	if err := m.deliver(ctx, message); err != nil {
		return fmt.Errorf("send mail through %s: %w", m.server.Host, err)
	}
	return nil
}

func (m *Mailer) deliver(ctx context.Context, message Message) error {
	mail := gomail.NewMsg(gomail.WithNoDefaultUserAgent())
	mail.Subject(message.Subject)
	mail.SetBodyString(gomail.TypeTextPlain, message.Text)
	if err := errors.Join(mail.From(m.from), mail.To(message.To)); err != nil {
		return err
	}
	client, err := gomail.NewClient(m.server.Hostname(), m.options()...)
	if err != nil {
		return err
	}
	return client.DialAndSendWithContext(ctx, mail)
}

// options requires TLS unless the server is on this machine,
// because the messages hold links that sign people in.
func (m *Mailer) options() []gomail.Option {
	port, _ := strconv.Atoi(m.server.Port())
	options := []gomail.Option{
		gomail.WithTimeout(timeout),
		gomail.WithPort(cmp.Or(port, 587)),
		gomail.WithTLSPolicy(gomail.TLSMandatory),
	}
	login := gomail.SMTPAuthAutoDiscover
	if m.server.Scheme == "smtps" {
		options = append(options, gomail.WithSSL(), gomail.WithPort(cmp.Or(port, 465)))
	} else if config.IsLoopback(m.server.Hostname()) {
		options = append(options, gomail.WithTLSPolicy(gomail.NoTLS))
		login = gomail.SMTPAuthPlainNoEnc
	}
	if password, given := m.server.User.Password(); given {
		options = append(options,
			gomail.WithSMTPAuth(login),
			gomail.WithUsername(m.server.User.Username()),
			gomail.WithPassword(password))
	}
	return options
}
