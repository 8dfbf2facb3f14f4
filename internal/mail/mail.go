// Package mail sends plain-text e-mail over SMTP, and limits how much mail is sent in a day.
package mail

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"sync/atomic"
	"time"

	gomail "github.com/wneessen/go-mail"

	"keyward/internal/platform/config"
	"keyward/models"
)

// Message is one e-mail.
type Message struct {
	// ID starts the Message-ID header. It is random if it is empty.
	// Give all attempts the same ID, so that a mailbox can recognize a duplicate.
	ID                string
	To, Subject, Text string
	// Urgent is for password resets. Urgent mail has its own queue, which other mail cannot fill or delay.
	Urgent bool
}

// Options holds the settings and dependencies of a Mailer.
type Options struct {
	Server config.SMTPURL
	From   config.Sender
	// AllowPlaintext lets a server on another machine work without TLS.
	AllowPlaintext bool
	// PublicURL has the host name with which Keyward greets the server.
	PublicURL string
	Clock     models.Clock
	Log       *slog.Logger
}

// Mailer sends mail through one SMTP server. A nil Mailer means that no server is configured.
type Mailer struct {
	options Options
	server  *url.URL
	// branded is nil until SetBrand is called.
	branded atomic.Pointer[letterhead]
	// name is this host's name in EHLO and in message ids.
	name  string
	queue queue

	// Tests replace the network and the trusted certificates. A nil roots means those of the system.
	dial  gomail.DialContextFunc
	roots *x509.CertPool
}

// New returns a Mailer, or nil if no server is configured.
func New(options Options) *Mailer {
	if options.Server == "" {
		return nil
	}
	server, err := url.Parse(string(options.Server))
	if err != nil { // The settings have validated the URL already.
		return nil
	}
	return &Mailer{
		options: options,
		server:  server,
		name:    greetingName(options.PublicURL),
		dial:    new(net.Dialer).DialContext,
	}
}

// sendTimeout bounds one attempt, from connecting to the server's last reply.
const sendTimeout = 30 * time.Second

// Send sends a message now, and returns when the server has accepted it.
func (m *Mailer) Send(ctx context.Context, message Message) error {
	ctx, cancel := context.WithTimeout(ctx, sendTimeout)
	defer cancel()
	mail, err := m.compose(message)
	if err == nil {
		err = m.deliver(ctx, mail)
	}
	if err != nil {
		return fmt.Errorf("send mail through %s: %w", m.server.Host, errors.Join(err, ctx.Err()))
	}
	return nil
}

func (m *Mailer) compose(message Message) (*gomail.Msg, error) {
	mail := gomail.NewMsg(gomail.WithNoDefaultUserAgent())
	mail.SetMessageIDWithValue(cmp.Or(message.ID, rand.Text()) + "@" + m.name)
	mail.Subject(message.Subject)
	head := m.letterhead()
	mail.SetBodyString(gomail.TypeTextPlain, message.Text+head.signature)
	return mail, errors.Join(mail.From(head.from), mail.To(message.To))
}
