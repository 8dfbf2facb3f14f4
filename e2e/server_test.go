package e2e

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"keyward/internal/app"
	"keyward/internal/auth"
	"keyward/internal/platform/config"
	"keyward/internal/platform/database"
	"keyward/internal/testenv"
	"keyward/web"
)

func TestMain(m *testing.M) { testenv.Main(m) }

const (
	ownerEmail = "owner@example.com"
	password   = "correct horse battery staple"
)

// server is Keyward in this process, wired as cmd/keyward wires it, on a clock that the test moves.
type server struct {
	*app.App
	// Settings is a copy, which a test may change for the next restart.
	Settings config.Settings
	tb       testing.TB
	web      *web.Server
	url      string
	// gateway is the address of its gateway, if it has one.
	gateway string
	clock   *testenv.Clock
	log     *testenv.Output
	stop    func()
}

type option func(*config.Settings)

// behindProxy makes the test's own address a trusted proxy, so that client.from can name any other.
func behindProxy(settings *config.Settings) {
	settings.TrustedProxies = []config.Network{{Prefix: netip.MustParsePrefix("127.0.0.1/32")}}
}

// withSettings reads a settings file, as an operator would write it.
func withSettings(tb testing.TB, text string) option {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), "keyward.yaml")
	check(tb, os.WriteFile(path, []byte(text), 0o600))
	return func(settings *config.Settings) {
		settings.Config = config.Path(path)
		loaded, err := config.Load(
			*settings,
			[]string{"data-dir", "database-url", "listen", "gateway-listen", "log-level"},
		)
		check(tb, err)
		*settings = loaded
	}
}

func onBoth(t *testing.T, test func(t *testing.T, s *server), options ...option) {
	t.Helper()
	t.Parallel()
	testenv.OnBothDatabases(t, func(t *testing.T, databaseURL string) { test(t, start(t, databaseURL, options...)) })
}

// onSQLite is for what no database can change the result of.
func onSQLite(t *testing.T, options ...option) *server {
	t.Helper()
	t.Parallel()
	return start(t, "", options...)
}

func start(tb testing.TB, databaseURL string, options ...option) *server {
	tb.Helper()
	settings := config.Default()
	settings.DataDir, settings.DatabaseURL = config.Path(tb.TempDir()), config.DatabaseURL(databaseURL)
	settings.Listen, settings.GatewayListen, settings.LogLevel.Level = "127.0.0.1:0", "127.0.0.1:0", slog.LevelDebug
	for _, apply := range options {
		apply(&settings)
	}
	return launch(tb, settings, testenv.NewClock(), &testenv.Output{})
}

func launch(tb testing.TB, settings config.Settings, clock *testenv.Clock, log *testenv.Output) *server {
	tb.Helper()
	ctx, cancel := context.WithCancel(context.Background())
	listener, err := web.Listen(ctx, settings)
	check(tb, err)
	s := &server{
		tb:       tb,
		Settings: settings,
		url:      "http://" + listener.Addr().String(),
		gateway:  listener.APIURL,
		clock:    clock,
		log:      log,
	}
	if settings.APIURL != "" && listener.Gateway != nil {
		s.gateway = "http://" + listener.Gateway.Addr().String() // api_url names a host that tests must not call.
	}
	s.App, err = app.Open(
		ctx,
		app.Options{
			Settings:  settings,
			PublicURL: listener.PublicURL,
			Clock:     clock.Now,
			Log:       app.NewLogger(log, settings),
		},
	)
	check(tb, err)
	s.Running.GracePeriod = 5 * time.Second // A test that leaves a stream open should not wait for long.
	s.web, err = web.New(s.App, listener)
	check(tb, err)

	stopped := make(chan error)
	go func() { stopped <- errors.Join(s.web.Run(ctx), s.Close()) }()
	s.stop = sync.OnceFunc(func() {
		transport.CloseIdleConnections()
		cancel()
		if err := <-stopped; err != nil {
			tb.Errorf("the server did not stop cleanly: %v", err)
		}
		for line := range strings.Lines(log.String()) {
			if tb.Failed() && strings.Contains(line, "level=ERROR") {
				tb.Log(line)
			}
		}
	})
	tb.Cleanup(s.stop)
	return s
}

// secondNode starts another server on the same data.
func (s *server) secondNode() *server {
	s.tb.Helper()
	return launch(s.tb, s.Settings, s.clock, s.log)
}

// restart stops the server cleanly and starts it again. Its clients follow it.
func (s *server) restart() {
	s.tb.Helper()
	s.stop()
	*s = *s.secondNode()
}

// member adds a user to an account, as `admin create-user` does, and returns their session.
func (s *server) member(account, email, role string) *client {
	s.tb.Helper()
	_, err := s.Auth.CreateUser(
		s.tb.Context(),
		auth.NewMember{Account: account, Email: email, Role: role, Password: password},
	)
	check(s.tb, err)
	return s.signIn(email)
}

// owner makes the first account, which is on the enterprise plan.
func (s *server) owner() *client {
	s.tb.Helper()
	return s.member("Acme", ownerEmail, "owner")
}

// outsider makes another account.
func (s *server) outsider() *client {
	s.tb.Helper()
	return s.member("Other", "other@example.com", "owner")
}

func (s *server) signIn(email string) *client {
	s.tb.Helper()
	token := s.stranger().post("/api/v1/session", object{"email": email, "password": password}).want(201).text("token")
	return s.stranger().with("Authorization", "Bearer "+token)
}

// exec changes the database behind the server's back.
func (s *server) exec(statement string, values ...any) {
	s.tb.Helper()
	check(
		s.tb,
		s.DB.Write(
			s.tb.Context(),
			func(ctx context.Context, tx *database.Tx) error { return tx.Exec(statement, values...).Error },
		),
	)
}

// count runs a query that gives one number.
func (s *server) count(query string, values ...any) (count int) {
	s.tb.Helper()
	check(s.tb, s.DB.Read(s.tb.Context()).Raw(query, values...).Scan(&count).Error)
	return count
}

func (s *server) accountID(name string) (id string) {
	s.tb.Helper()
	check(s.tb, s.DB.Read(s.tb.Context()).Raw("SELECT id FROM accounts WHERE name = ?", name).Scan(&id).Error)
	return id
}
