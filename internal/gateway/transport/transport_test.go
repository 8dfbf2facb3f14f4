package transport

import (
	"bufio"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"keyward/internal/testenv"
)

const whole = "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"

// scripted is an upstream that answers /script with a test's bytes, and any other path with whole.
type scripted struct {
	url       string
	transport *Transport
	accepted  atomic.Int32
	newest    atomic.Pointer[net.Conn]
}

func trusting(server *httptest.Server) Options {
	return Options{TLS: server.Client().Transport.(*http.Transport).TLSClientConfig, IdleTimeout: time.Minute}
}

func newScripted(t *testing.T, scheme, answer string, thenClose bool) *scripted {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	certificate := httptest.NewTLSServer(nil)
	certificate.Close()
	if scheme == "https" {
		listener = tls.NewListener(listener, certificate.TLS)
	}
	s := &scripted{url: scheme + "://" + listener.Addr().String()}
	s.transport = newTestTransport(t, trusting(certificate), s.url)
	go func() {
		for socket, err := listener.Accept(); err == nil; socket, err = listener.Accept() {
			s.accepted.Add(1)
			s.newest.Store(&socket)
			go func() {
				defer socket.Close()
				for reader := bufio.NewReader(socket); ; {
					request, err := http.ReadRequest(reader)
					if err != nil {
						return
					} else if request.URL.Path != "/script" {
						_, _ = io.WriteString(socket, whole)
					} else if _, _ = io.WriteString(socket, answer); thenClose {
						return
					}
				}
			}()
		}
	}()
	return s
}

// send returns the status and the body, or "failed".
func (s *scripted) send(ctx context.Context, method, path string) string {
	request, _ := http.NewRequestWithContext(ctx, method, s.url+path, nil)
	request.Header.Set("Idempotency-Key", "a") // With this header, http.Transport would send a POST twice.
	return result(s.transport.RoundTrip(request))
}

func result(response *http.Response, err error) string {
	if err != nil {
		return "failed"
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return "failed"
	}
	return fmt.Sprint(response.StatusCode, " ", string(body))
}

func TestNoAnswerSpoilsTheNextOne(t *testing.T) {
	for _, scheme := range []string{"http", "https"} {
		t.Run(scheme, func(t *testing.T) { testNoAnswerSpoilsTheNextOne(t, scheme) })
	}
}

func testNoAnswerSpoilsTheNextOne(t *testing.T, scheme string) {
	const chunked = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\nA: b\r\n\r\n"
	const closing = "HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 0\r\n\r\n"
	hugeHeader := "HTTP/1.1 200 OK\r\nA: " + strings.Repeat("a", 2<<20) + "\r\n\r\n"
	const stolen = "HTTP/1.1 200 OK\r\nContent-Length: 6\r\n\r\nstolen"
	for name, test := range map[string]struct {
		method, answer string
		thenClose      bool
		want           string
		connections    int32
	}{
		"a length":                        {"GET", whole, false, "200 ok", 1},
		"chunks and a trailer":            {"GET", chunked, false, "200 ok", 1},
		"no body":                         {"GET", "HTTP/1.1 204 No Content\r\n\r\n", false, "204 ", 1},
		"early hints":                     {"GET", "HTTP/1.1 103 Early Hints\r\n\r\n" + whole, false, "200 ok", 1},
		"HEAD":                            {"HEAD", strings.TrimSuffix(whole, "ok"), false, "200 ", 1},
		"HEAD with a body":                {"HEAD", whole, false, "200 ", 2},
		"a second answer":                 {"GET", whole + stolen, false, "200 ok", 2},
		"Connection: close":               {"GET", closing, false, "200 ", 2},
		"a body up to the end":            {"GET", "HTTP/1.0 200 OK\r\n\r\nok", true, "200 ok", 2},
		"a silent end":                    {"GET", whole, true, "200 ok", 2},
		"half a body":                     {"GET", strings.TrimSuffix(whole, "k"), true, "failed", 2},
		"half an answer, sent once":       {"GET", "HTTP/1.1 2", true, "failed", 2},
		"no answer, sent twice":           {"GET", "", true, "failed", 3},
		"no answer to a write, sent once": {"POST", "", true, "failed", 2},
		"a write":                         {"POST", whole, false, "200 ok", 1},
		"another protocol":                {"GET", "HTTP/1.1 101 Switching Protocols\r\n\r\n", false, "failed", 2},
		"endless headers":                 {"GET", hugeHeader, false, "failed", 2},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScripted(t, scheme, test.answer, test.thenClose)
			got := []string{
				s.send(t.Context(), "GET", "/"),
				s.send(t.Context(), test.method, "/script"),
				s.send(t.Context(), "GET", "/"),
			}
			answersMatch := got[0] == "200 ok" && got[1] == test.want && got[2] == "200 ok"
			if !answersMatch || s.accepted.Load() != test.connections {
				t.Errorf("got %q on %d connections, want %q on %d",
					got, s.accepted.Load(), test.want, test.connections)
			}
		})
	}

	t.Run("bytes that come while it is idle", func(t *testing.T) {
		s := newScripted(t, scheme, "", false)
		s.send(t.Context(), "GET", "/")
		_, _ = io.WriteString(*s.newest.Load(), stolen)
		idle := s.transport.idle.takeNewest()
		testenv.Eventually(t, "they have arrived", func() bool { return !idle.isReusable() })
		s.transport.idle.put(idle)
		if got := s.send(t.Context(), "GET", "/"); got != "200 ok" || s.accepted.Load() != 2 {
			t.Errorf("got %q on %d connections", got, s.accepted.Load())
		}
	})
	t.Run("a caller that gives up", func(t *testing.T) {
		s := newScripted(t, scheme, strings.TrimSuffix(whole, "k"), false)
		ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
		defer cancel()
		got := []string{s.send(ctx, "GET", "/script"), s.send(t.Context(), "GET", "/")}
		if got[0] != "failed" || got[1] != "200 ok" {
			t.Errorf("got %q", got)
		}
	})
}
