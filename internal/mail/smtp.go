package mail

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/textproto"
	"net/url"
	"os"
	"strconv"
	"strings"
	"time"

	gomail "github.com/wneessen/go-mail"

	"keyward/internal/platform/config"
)

const (
	// replyTimeout bounds each stage of an SMTP session.
	replyTimeout = 15 * time.Second
	// tlsNotAvailable is the reply of a server that offers STARTTLS but cannot start it. See RFC 3207.
	tlsNotAvailable = 454
)

// greetingName returns the public host. Relays refuse or distrust a container's random host name.
// A loopback address identifies nothing, so the machine's name stands in for it.
func greetingName(publicURL string) string {
	var host string
	if parsed, err := url.Parse(publicURL); err == nil {
		host = parsed.Hostname()
	}
	address, err := netip.ParseAddr(host)
	switch {
	case host == "" || config.IsLoopback(host) || address.IsUnspecified():
		machine, _ := os.Hostname() // The name is empty after an error.
		return cmp.Or(machine, "localhost")
	case err != nil:
		return host
	case address.Is4():
		return "[" + host + "]" // RFC 5321, section 4.1.3
	default:
		return "[IPv6:" + host + "]"
	}
}

// needsTLS is the rule, because the messages hold links that sign people in.
func (m *Mailer) needsTLS() bool {
	trustedNetwork := m.options.AllowPlaintext || config.IsLoopback(m.server.Hostname())
	return m.server.Scheme == "smtps" || !trustedNetwork
}

func (m *Mailer) deliver(ctx context.Context, mail *gomail.Msg) error {
	if m.needsTLS() {
		err := m.runSession(ctx, mail, gomail.TLSMandatory)
		// The library has no error value for this case.
		if err != nil && strings.Contains(err.Error(), "does not support STARTTLS") {
			return fmt.Errorf("%w; if the network to this relay is private, set smtp_allow_plaintext", err)
		}
		return err
	}
	err := m.runSession(ctx, mail, gomail.TLSOpportunistic)
	if reply, ok := errors.AsType[*textproto.Error](err); ok && reply.Code == tlsNotAvailable {
		if plainErr := m.runSession(ctx, mail, gomail.NoTLS); plainErr != nil {
			return errors.Join(err, plainErr)
		}
		return nil
	}
	return err
}

func (m *Mailer) runSession(ctx context.Context, mail *gomail.Msg, policy gomail.TLSPolicy) error {
	// The library neither watches the context nor closes the connection after a failed greeting or login.
	// So the connection is closed when this context ends.
	session, cancel := context.WithCancel(ctx)
	defer cancel()
	dial := func(ctx context.Context, network, address string) (net.Conn, error) {
		connection, err := m.dial(ctx, network, address)
		if err != nil {
			return nil, err
		}
		context.AfterFunc(session, func() { _ = connection.Close() })
		if m.server.Scheme == "smtps" {
			return tls.Client(connection, m.tlsConfig()), nil
		}
		return connection, nil
	}
	options := append(m.clientOptions(), gomail.WithTLSPolicy(policy), gomail.WithDialContextFunc(dial))
	client, err := gomail.NewClient(m.server.Hostname(), options...)
	if err != nil {
		return err
	}
	err = client.DialAndSendWithContext(session, mail)
	if mail.IsDelivered() {
		// The server has taken the message. An error after that, such as a hang-up, must not cause a second copy.
		return nil
	}
	return err
}

func (m *Mailer) tlsConfig() *tls.Config {
	return &tls.Config{
		ServerName: m.server.Hostname(),
		RootCAs:    m.roots,
		MinVersion: tls.VersionTLS12,
		// Where no TLS at all is accepted, a self-signed certificate is no worse. Local relays usually have one.
		InsecureSkipVerify: !m.needsTLS(), //nolint:gosec // See above.
	}
}

func (m *Mailer) clientOptions() []gomail.Option {
	port, _ := strconv.Atoi(m.server.Port())
	options := []gomail.Option{
		gomail.WithTimeout(replyTimeout),
		gomail.WithPort(cmp.Or(port, 587)),
		gomail.WithHELO(m.name),
		gomail.WithTLSConfig(m.tlsConfig()),
	}
	if m.server.Scheme == "smtps" {
		options = append(options, gomail.WithSSL(), gomail.WithPort(cmp.Or(port, 465)))
	}
	if password, given := m.server.User.Password(); given {
		options = append(options,
			gomail.WithOpportunisticSMTPAuth(m.loginMechanisms()...),
			gomail.WithUsername(m.server.User.Username()),
			gomail.WithPassword(password))
	}
	return options
}

// loginMechanisms lists the SASL mechanisms, best first. PLAIN and LOGIN lead,
// because a server that stores only password hashes may offer CRAM-MD5 and then fail every login with it.
func (m *Mailer) loginMechanisms() []gomail.SMTPAuthType {
	mechanisms := []gomail.SMTPAuthType{gomail.SMTPAuthPlainNoEnc, gomail.SMTPAuthLoginNoEnc}
	if m.needsTLS() {
		mechanisms = []gomail.SMTPAuthType{
			gomail.SMTPAuthPlain, gomail.SMTPAuthLogin, gomail.SMTPAuthSCRAMSHA256PLUS, gomail.SMTPAuthSCRAMSHA1PLUS,
		}
	}
	return append(mechanisms,
		gomail.SMTPAuthSCRAMSHA256, gomail.SMTPAuthSCRAMSHA1, gomail.SMTPAuthNTLM, gomail.SMTPAuthCramMD5)
}

// isRejection reports whether the server has refused this recipient or this message for good.
func isRejection(err error) bool {
	failure, ok := errors.AsType[*gomail.SendError](err)
	if !ok || failure.ErrorCode() < 500 {
		return false
	}
	return failure.Reason == gomail.ErrSMTPRcptTo || failure.Reason == gomail.ErrSMTPDataClose
}
