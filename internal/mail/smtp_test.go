package mail

import (
	"context"
	"errors"
	"net"
	"net/textproto"
	"os"
	"slices"
	"strings"
	"testing"

	"keyward/internal/platform/config"
)

var hello = Message{ID: "1", To: "ada@example.com", Subject: "Hello", Text: "secret-link"}

func TestTLSAndLogin(t *testing.T) {
	plain := []string{"CRAM-MD5", "LOGIN", "PLAIN"}
	login := []string{"CRAM-MD5", "LOGIN"}
	for name, test := range map[string]struct {
		relay          *relay
		url            config.SMTPURL
		allowPlaintext bool
		wantMechanism  string
		wantError      string
	}{
		"PLAIN before CRAM-MD5": {
			relay: &relay{startTLS: true, mechanisms: plain}, url: "smtp://me:hunter2@example.com",
			wantMechanism: "PLAIN",
		},
		"LOGIN before CRAM-MD5": {
			relay: &relay{implicitTLS: true, mechanisms: login}, url: "smtps://me:hunter2@example.com",
			wantMechanism: "LOGIN",
		},
		"a login after STARTTLS on localhost, with a certificate for another name": {
			relay: &relay{startTLS: true, mechanisms: plain}, url: "smtp://me:hunter2@localhost",
			wantMechanism: "PLAIN",
		},
		"no TLS on localhost": {
			relay: &relay{plainLogin: true, mechanisms: login}, url: "smtp://me:hunter2@127.0.0.1",
			wantMechanism: "LOGIN",
		},
		"no TLS elsewhere": {
			relay: &relay{plainLogin: true, mechanisms: plain}, url: "smtp://me:hunter2@relay.test",
			wantError: "set smtp_allow_plaintext",
		},
		"no TLS with the opt-in": {
			relay: &relay{plainLogin: true, mechanisms: plain}, url: "smtp://me:hunter2@relay.test",
			allowPlaintext: true, wantMechanism: "PLAIN",
		},
		"the opt-in still uses STARTTLS": {
			relay: &relay{startTLS: true}, url: "smtp://relay.test", allowPlaintext: true,
		},
		"a certificate for another name": {
			relay: &relay{startTLS: true}, url: "smtp://relay.test", wantError: "certificate",
		},
		"the opt-in does not weaken smtps": {
			relay: &relay{implicitTLS: true}, url: "smtps://relay.test", allowPlaintext: true,
			wantError: "certificate",
		},
		"a wrong user": {
			relay: &relay{startTLS: true, mechanisms: plain}, url: "smtp://you:hunter2@example.com",
			wantError: "535",
		},
		"a hang-up after the 250": {relay: &relay{hangUp: true}, url: "smtp://localhost"},
	} {
		t.Run(name, func(t *testing.T) {
			mailer := test.relay.start(t, Options{Server: test.url, AllowPlaintext: test.allowPlaintext})
			err := mailer.Send(t.Context(), hello)
			var want []delivery
			switch {
			case test.wantError == "" && err == nil:
				want = append(want, delivery{
					greeting:  "keys.example.com",
					mechanism: test.wantMechanism,
					to:        hello.To,
					id:        "<1@keys.example.com>",
					encrypted: test.relay.startTLS || test.relay.implicitTLS,
				})
			case test.wantError == "" || err == nil:
				t.Fatalf("got %v, want the error %q", err, test.wantError)
			case !strings.Contains(err.Error(), test.wantError) || strings.Contains(err.Error(), "hunter2"):
				t.Errorf("got %v, want %q and no password", err, test.wantError)
			}
			if got := test.relay.seen(); !slices.Equal(got, want) {
				t.Errorf("the relay got %+v, want %+v", got, want)
			}
		})
	}
}

// withBrokenTLS makes the mailer's first connection reach a server that offers STARTTLS and then refuses it.
func withBrokenTLS(mailer testMailer) testMailer {
	dial := mailer.dial
	mailer.dial = func(context.Context, string, string) (net.Conn, error) {
		mailer.dial = dial
		client, server := net.Pipe()
		go func() {
			text := textproto.NewConn(server)
			for _, reply := range []string{"220 ready", "250-relay\r\n250 STARTTLS", "454 TLS not available"} {
				_ = text.PrintfLine("%s", reply)
				_, _ = text.ReadLine()
			}
		}()
		return client, nil
	}
	return mailer
}

func TestAFailedSTARTTLSFallsBackOnlyWhereTLSIsOptional(t *testing.T) {
	for url, wantSent := range map[config.SMTPURL]bool{"smtp://localhost": true, "smtp://example.com": false} {
		mailer := withBrokenTLS(new(relay).start(t, Options{Server: url}))
		if err := mailer.Send(t.Context(), hello); (err == nil) != wantSent {
			t.Errorf("%s: got %v", url, err)
		}
	}
}

func TestASilentServerIsLeftWhenTheContextEnds(t *testing.T) {
	mailer := New(Options{Server: "smtp://localhost", From: "keys@example.com"})
	ctx, cancel := context.WithCancel(t.Context())
	mailer.dial = func(context.Context, string, string) (net.Conn, error) {
		cancel()
		client, _ := net.Pipe()
		return client, nil
	}
	if err := mailer.Send(ctx, hello); !errors.Is(err, context.Canceled) || errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("got %v", err)
	}
}

func TestGreetingName(t *testing.T) {
	machine, _ := os.Hostname()
	for publicURL, want := range map[string]string{
		"https://keys.example.com": "keys.example.com",
		"http://192.0.2.1:8080":    "[192.0.2.1]",
		"https://[2001:db8::1]":    "[IPv6:2001:db8::1]",
		"http://127.0.0.1:8080":    machine,
		"http://0.0.0.0:8080":      machine,
		"":                         machine,
	} {
		if got := greetingName(publicURL); got != want {
			t.Errorf("%q: got %q, want %q", publicURL, got, want)
		}
	}
}
