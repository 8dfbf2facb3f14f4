// Package mail sends plain-text e-mail over SMTP.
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
	timeout   = 15 * time.Second
	maxQueued = 1_000
	attempts  = 3
)

// Message is one e-mail.
type Message struct {
	To, Subject, Text string
	// Urgent is for a user's own reset. It has a queue of its own, which other mail can neither fill nor delay.
	Urgent   bool
	failures int
}

// Mailer sends through one server. A nil Mailer stands for none being set.
type Mailer struct {
	server *url.URL
	from   string
	queue  chan Message
	urgent chan Message
}

// New returns nil if no server is set.
func New(server config.SMTPURL, from config.Sender) *Mailer {
	parsed, err := url.Parse(string(server))
	if server == "" || err != nil { // which the settings have ruled out
		return nil
	}
	return &Mailer{server: parsed, from: string(from), queue: make(chan Message, maxQueued), urgent: make(chan Message, maxQueued)}
}

// Send returns once the server has taken the message.
func (m *Mailer) Send(ctx context.Context, message Message) error {
	mail := gomail.NewMsg(gomail.WithNoDefaultUserAgent())
	mail.Subject(message.Subject)
	mail.SetBodyString(gomail.TypeTextPlain, message.Text)
	client, err := gomail.NewClient(m.server.Hostname(), m.options()...)
	if err = errors.Join(err, mail.From(m.from), mail.To(message.To)); err == nil {
		err = client.DialAndSendWithContext(ctx, mail)
	}
	if err != nil {
		return fmt.Errorf("send mail through %s: %w", m.server.Host, err)
	}
	return nil
}

// options insists on TLS unless the server is on this machine, since the messages hold links that sign people in.
func (m *Mailer) options() []gomail.Option {
	port, _ := strconv.Atoi(m.server.Port())
	options := []gomail.Option{gomail.WithTimeout(timeout), gomail.WithPort(cmp.Or(port, 587)), gomail.WithTLSPolicy(gomail.TLSMandatory)}
	login := gomail.SMTPAuthAutoDiscover
	if m.server.Scheme == "smtps" {
		options = append(options, gomail.WithSSL(), gomail.WithPort(cmp.Or(port, 465)))
	} else if config.IsLoopback(m.server.Hostname()) {
		options, login = append(options, gomail.WithTLSPolicy(gomail.NoTLS)), gomail.SMTPAuthPlainNoEnc
	}
	if password, given := m.server.User.Password(); given {
		options = append(options, gomail.WithSMTPAuth(login), gomail.WithUsername(m.server.User.Username()), gomail.WithPassword(password))
	}
	return options
}

// SendLater queues a message, so that neither the time that sending takes nor its
// failure tells a stranger anything. The queue is in memory: it holds links, which no table may.
func (m *Mailer) SendLater(message Message) bool {
	queue := m.queue
	if message.Urgent {
		queue = m.urgent
	}
	select {
	case queue <- message:
		return true
	default:
		return false
	}
}

// Flush sends what is queued. A message that fails goes back in the queue twice.
func (m *Mailer) Flush(ctx context.Context) (err error) {
	if m == nil {
		return nil
	}
	var failed []Message
	for range len(m.urgent) + len(m.queue) {
		message := m.next()
		if failure := m.Send(ctx, message); failure != nil {
			failed = append(failed, message)
			err = failure
		}
	}
	for _, message := range failed {
		if message.failures++; message.failures < attempts {
			m.SendLater(message)
		}
	}
	return err
}

// next takes a queued message, an urgent one if there is any.
func (m *Mailer) next() Message {
	if len(m.urgent) > 0 {
		return <-m.urgent
	}
	return <-m.queue
}
