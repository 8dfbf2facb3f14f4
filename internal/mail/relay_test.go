package mail

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"io"
	"log/slog"
	"net"
	"net/http/httptest"
	"net/mail"
	"sync"
	"testing"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"

	"keyward/internal/testenv"
)

// relay is a real SMTP server. Its certificate is for example.com.
type relay struct {
	startTLS, implicitTLS bool
	// mechanisms is empty if the relay needs no login. A CRAM-MD5 login always fails.
	mechanisms []string
	// plainLogin allows a login without TLS.
	plainLogin bool
	// hangUp closes the connection right after the reply that accepts a message.
	hangUp bool

	mutex sync.Mutex
	// refusal, if set, is the reply to every message.
	refusal  error
	attempts []delivery
}

type delivery struct {
	greeting, mechanism, to, id string
	encrypted                   bool
}

func (r *relay) seen() []delivery {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	return r.attempts
}

func (r *relay) replyWith(refusal error) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.refusal = refusal
}

type relaySession struct {
	delivery
	relay      *relay
	connection *smtp.Conn
}

func (s *relaySession) AuthMechanisms() []string { return s.relay.mechanisms }

func (s *relaySession) Auth(mechanism string) (sasl.Server, error) {
	logIn := func(_, user, password string) error {
		if user != "me" || password != "hunter2" {
			return smtp.ErrAuthFailed
		}
		s.mechanism = mechanism
		return nil
	}
	switch mechanism {
	case sasl.Plain:
		return sasl.NewPlainServer(logIn), nil
	case sasl.Login:
		return &loginServer{logIn: logIn}, nil
	default:
		return nil, smtp.ErrAuthFailed
	}
}

// loginServer is the LOGIN mechanism, for which the library has only a client.
type loginServer struct {
	logIn   sasl.PlainAuthenticator
	answers []string
}

func (l *loginServer) Next(answer []byte) (challenge []byte, done bool, err error) {
	l.answers = append(l.answers, string(answer))
	if prompts := []string{"Username:", "Password:"}; len(l.answers) <= len(prompts) {
		return []byte(prompts[len(l.answers)-1]), false, nil
	}
	return nil, true, l.logIn("", l.answers[1], l.answers[2])
}

func (s *relaySession) Mail(string, *smtp.MailOptions) error { return nil }

func (s *relaySession) Rcpt(to string, _ *smtp.RcptOptions) error {
	s.to = to
	return nil
}

func (s *relaySession) Data(data io.Reader) error {
	message, err := mail.ReadMessage(data)
	if err != nil {
		return err
	}
	s.id = message.Header.Get("Message-ID")
	s.greeting = s.connection.Hostname()
	_, s.encrypted = s.connection.TLSConnectionState()
	s.relay.mutex.Lock()
	defer s.relay.mutex.Unlock()
	s.relay.attempts = append(s.relay.attempts, s.delivery)
	return s.relay.refusal
}

// Reset is called after the reply to a message.
func (s *relaySession) Reset() {
	if s.relay.hangUp && s.id != "" {
		_ = s.connection.Conn().Close()
	}
}

func (*relaySession) Logout() error { return nil }

type testMailer struct {
	*Mailer
	clock *testenv.Clock
	log   *testenv.Output
}

// start runs the relay on this machine, and returns a mailer that reaches it under any host name.
func (r *relay) start(t *testing.T, options Options) testMailer {
	t.Helper()
	certificateSource := httptest.NewTLSServer(nil)
	certificateSource.Close()
	tlsConfig := &tls.Config{Certificates: certificateSource.TLS.Certificates}
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server := smtp.NewServer(smtp.BackendFunc(func(connection *smtp.Conn) (smtp.Session, error) {
		return &relaySession{relay: r, connection: connection}, nil
	}))
	server.AllowInsecureAuth = r.plainLogin
	server.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, slog.LevelError)
	if r.startTLS {
		server.TLSConfig = tlsConfig
	}
	if r.implicitTLS {
		listener = tls.NewListener(listener, tlsConfig)
	}
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _ = server.Close() })

	mailer := testMailer{clock: testenv.NewClock(), log: &testenv.Output{}}
	options.From = "keys@example.com"
	options.PublicURL = "https://keys.example.com:8443"
	options.Clock = mailer.clock.Now
	options.Log = slog.New(slog.NewTextHandler(mailer.log, nil))
	mailer.Mailer = New(options)
	mailer.roots = x509.NewCertPool()
	mailer.roots.AddCert(certificateSource.Certificate())
	mailer.dial = func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, listener.Addr().String())
	}
	return mailer
}
