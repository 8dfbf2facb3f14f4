//go:build unix

package gateway

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"keyward/internal/apiformat"
	"keyward/internal/platform/config"
	"keyward/internal/testenv"
	"keyward/models"
)

const whole = "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"

// scripted is an upstream that answers /script with a test's bytes, and any other path with whole.
type scripted struct {
	url       string
	transport *pool
	accepted  atomic.Int32
	newest    atomic.Pointer[net.Conn]
}

func newScripted(t *testing.T, answer string, thenClose bool) *scripted {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	settings := config.Default().OwnAPI
	settings.Upstream = config.BaseURL("http://" + listener.Addr().String())
	gateway, err := New(config.Settings{OwnAPI: settings}, apiformat.New(config.Default().Format), nil, NewRunning())
	if err != nil {
		t.Fatal(err)
	}
	s := &scripted{url: string(settings.Upstream), transport: gateway.pools[models.Live]}
	t.Cleanup(func() {
		gateway.Close()
		_ = listener.Close()
	})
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
	response, err := s.transport.RoundTrip(request)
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
		"a length":                  {"GET", whole, false, "200 ok", 1},
		"chunks and a trailer":      {"GET", chunked, false, "200 ok", 1},
		"no body":                   {"GET", "HTTP/1.1 204 No Content\r\n\r\n", false, "204 ", 1},
		"early hints":               {"GET", "HTTP/1.1 103 Early Hints\r\n\r\n" + whole, false, "200 ok", 1},
		"HEAD":                      {"HEAD", strings.TrimSuffix(whole, "ok"), false, "200 ", 1},
		"HEAD with a body":          {"HEAD", whole, false, "200 ", 2},
		"a second answer":           {"GET", whole + stolen, false, "200 ok", 2},
		"Connection: close":         {"GET", closing, false, "200 ", 2},
		"a body up to the end":      {"GET", "HTTP/1.0 200 OK\r\n\r\nok", true, "200 ok", 2},
		"a silent end":              {"GET", whole, true, "200 ok", 2},
		"half a body":               {"GET", strings.TrimSuffix(whole, "k"), true, "failed", 2},
		"half an answer, sent once": {"GET", "HTTP/1.1 2", true, "failed", 2},
		"no answer, sent twice":     {"GET", "", true, "failed", 3},
		"another protocol":          {"GET", "HTTP/1.1 101 Switching Protocols\r\n\r\n", false, "failed", 2},
		"endless headers":           {"GET", hugeHeader, false, "failed", 2},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScripted(t, test.answer, test.thenClose)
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
		s := newScripted(t, "", false)
		s.send(t.Context(), "GET", "/")
		_, _ = io.WriteString(*s.newest.Load(), stolen)
		idle := s.transport.current.Load().idle.takeNewest()
		testenv.Eventually(t, "they have arrived", func() bool { return !isOpenAndIdle(idle.Conn) })
		s.transport.current.Load().idle.put(idle)
		if got := s.send(t.Context(), "GET", "/"); got != "200 ok" || s.accepted.Load() != 2 {
			t.Errorf("got %q on %d connections", got, s.accepted.Load())
		}
	})
	t.Run("a caller that gives up", func(t *testing.T) {
		s := newScripted(t, strings.TrimSuffix(whole, "k"), false)
		ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
		defer cancel()
		got := []string{s.send(ctx, "GET", "/script"), s.send(t.Context(), "GET", "/")}
		if got[0] != "failed" || got[1] != "200 ok" {
			t.Errorf("got %q", got)
		}
	})
}
