package e2e

import (
	"bufio"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"keyward/internal/accounts"
	"keyward/internal/platform/config"
	"keyward/internal/testenv"
)

// serveStreams answers with a stream of the kind that the query names. The stream ends when finish is closed.
func serveStreams(finish <-chan struct{}) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		kind := r.URL.Query().Get("kind")
		var out io.Writer = w
		flush := http.NewResponseController(w).Flush
		if r.Header.Get("Upgrade") != "" {
			socket, err := websocket.Accept(w, r, nil)
			if err != nil {
				return
			}
			connection := websocket.NetConn(r.Context(), socket, websocket.MessageText)
			defer connection.Close()
			out, flush = connection, func() error { return nil }
		}
		if kind == "events" {
			w.Header().Set("Content-Type", "text/event-stream")
		}
		if kind != "silent" {
			_, _ = io.WriteString(out, "first\n")
			_ = flush()
		}
		if kind == "flood" {
			_, _ = io.Copy(out, zeros{})
			return
		}
		select {
		case <-finish:
			_, _ = io.WriteString(out, "last\n")
		case <-r.Context().Done():
		}
	}
}

// openStreams opens a paid stream of each kind that the client's protocol has.
func openStreams(t *testing.T, s *shop, client *http.Transport) map[string]io.Reader {
	t.Helper()
	streams := map[string]io.Reader{}
	for name, request := range map[string]*http.Request{
		"events":            s.key.request(http.MethodGet, "/reports?kind=events", nil),
		"chunks":            s.key.request(http.MethodGet, "/reports", nil),
		"events with a key": s.key.once("a").request(http.MethodPost, "/reports?kind=events", "{}"),
	} {
		response, err := client.RoundTrip(request)
		check(t, err)
		t.Cleanup(func() { _ = response.Body.Close() })
		equal(t, "HTTP/2", response.ProtoMajor == 2, client.ForceAttemptHTTP2)
		streams[name] = response.Body
	}
	if !client.ForceAttemptHTTP2 {
		streams["WebSocket"] = dialSocket(t, s, "/reports")
		streams["HTTP/1.0"] = getWithHTTP10(t, s, "/reports?kind=events")
	}
	for name, stream := range streams {
		first := make([]byte, len("first\n"))
		if _, err := io.ReadFull(stream, first); err != nil {
			t.Fatalf("%s: %v", name, err)
		}
	}
	return streams
}

func dialSocket(t *testing.T, s *shop, path string) io.Reader {
	t.Helper()
	options := &websocket.DialOptions{HTTPHeader: s.key.header}
	socket, _, err := websocket.Dial(t.Context(), s.gateway+path, options) //nolint:bodyclose // The library closes it.
	check(t, err)
	t.Cleanup(func() { _ = socket.CloseNow() })
	return websocket.NetConn(t.Context(), socket, websocket.MessageText)
}

func getWithHTTP10(t *testing.T, s *shop, path string) io.Reader {
	t.Helper()
	socket, err := new(net.Dialer).DialContext(t.Context(), "tcp", strings.TrimPrefix(s.gateway, "http://"))
	check(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	_, err = fmt.Fprintf(socket, "GET %s HTTP/1.0\r\nX-API-Key: %s\r\n\r\n", path, s.key.secret)
	check(t, err)
	response, err := http.ReadResponse(bufio.NewReader(socket), nil) //nolint:bodyclose // The socket is closed.
	check(t, err)
	return response.Body
}

// onBothProtocols runs a test with an HTTP/1.1 client and with an HTTP/2 client. The account has 100 credits.
func onBothProtocols(t *testing.T, test func(*testing.T, *shop, *http.Transport)) {
	t.Helper()
	t.Parallel()
	t.Run("HTTP 1.1", func(t *testing.T) {
		s := inShop(t, "")
		s.setTerms(accounts.OperatorChanges{AddCredits: 100})
		test(t, s, transport)
	})
	t.Run("HTTP 2", func(t *testing.T) {
		s := inShop(t, "")
		s.setTerms(accounts.OperatorChanges{AddCredits: 100})
		trusted := &tls.Config{RootCAs: s.restartWithTLS(), MinVersion: tls.VersionTLS12}
		client := &http.Transport{ForceAttemptHTTP2: true, TLSClientConfig: trusted}
		t.Cleanup(client.CloseIdleConnections)
		test(t, s, client)
	})
}

// restartWithTLS makes the server use the certificate of httptest, and returns the roots that trust it.
func (s *shop) restartWithTLS() *x509.CertPool {
	s.tb.Helper()
	lender := httptest.NewTLSServer(nil)
	lender.Close()
	privateKey, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	check(s.tb, err)
	write := func(kind string, content []byte) config.Path {
		path := filepath.Join(s.tb.TempDir(), "file.pem")
		check(s.tb, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: content}), 0o600))
		return config.Path(path)
	}
	s.Settings.TLSCert = write("CERTIFICATE", lender.Certificate().Raw)
	s.Settings.TLSKey = write("PRIVATE KEY", privateKey)
	s.restart()
	s.key.client = s.key.via(s.gateway)
	roots := x509.NewCertPool()
	roots.AddCert(lender.Certificate())
	return roots
}

// plainNode starts another node without TLS, which the tests' usual client can call.
func (s *shop) plainNode() *server {
	s.Settings.TLSCert, s.Settings.TLSKey = "", ""
	return s.secondNode()
}

func (s *shop) wantSpentOn(node *server, calls int) {
	s.tb.Helper()
	s.owner.at(node).get(summaryPath).has("credit_balance", 100-2*calls).has("today", calls)
}

func wantAllBroken(t *testing.T, streams map[string]io.Reader) {
	t.Helper()
	for name, stream := range streams {
		if _, err := io.Copy(io.Discard, stream); err == nil {
			t.Errorf("%s: the stream ended as if it were complete", name)
		}
	}
}

func TestAStopLetsStreamsFinish(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, s *shop, client *http.Transport) {
		finish := make(chan struct{})
		s.upstream.answers(serveStreams(finish))
		streams := openStreams(t, s, client)
		go s.stop()
		time.AfterFunc(1500*time.Millisecond, func() { close(finish) })
		for name, stream := range streams {
			rest, err := io.ReadAll(stream)
			equal(t, name, fmt.Sprintf("%s%v", rest, err), "last\n<nil>")
		}
		s.stop()
		s.wantSpentOn(s.plainNode(), len(streams))
	})
}

func TestAStopWaitsForAWebSocketAlone(t *testing.T) {
	s := inShop(t, "")
	finish := make(chan struct{})
	s.upstream.answers(serveStreams(finish))
	socket := dialSocket(t, s, "/orders")
	go func() { _, _ = io.Copy(io.Discard, socket) }()
	time.AfterFunc(1500*time.Millisecond, func() { close(finish) })
	s.stop()
	select {
	case <-finish:
	default:
		t.Error("the server stopped while the WebSocket was open")
	}
}

func TestAStopBreaksAndRefundsWhatOutlastsIt(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, s *shop, client *http.Transport) {
		s.upstream.answers(serveStreams(t.Context().Done()))
		streams := openStreams(t, s, client)
		// These clients have stopped reading, so the gateway is blocked in a write.
		flood, err := client.RoundTrip(s.key.request(http.MethodGet, "/reports?kind=flood", nil))
		check(t, err)
		defer flood.Body.Close()
		streams["unread chunks"] = flood.Body
		if !client.ForceAttemptHTTP2 {
			streams["unread WebSocket"] = dialSocket(t, s, "/reports?kind=flood")
		}
		unanswered := make(chan string)
		go func() {
			response, err := client.RoundTrip(s.key.request(http.MethodGet, "/reports?kind=silent", nil))
			if err != nil {
				unanswered <- err.Error()
				return
			}
			defer response.Body.Close()
			unanswered <- response.Status
		}()
		testenv.Eventually(t, "all have arrived", func() bool { return len(s.upstream.requests()) == len(streams)+1 })

		s.Running.GracePeriod = 200 * time.Millisecond
		s.stop()
		wantAllBroken(t, streams)
		equal(t, "the request that had no answer yet", <-unanswered, "502 Bad Gateway")
		node := s.plainNode()
		s.wantSpentOn(node, 0)
		s.key.via(node.gateway).once("a").post("/reports?kind=events", "{}").want(502).says("was stopped")
		equal(t, "an error in the log", strings.Contains(s.log.String(), "level=ERROR"), false)
	})
}

func TestARevocationBreaksStreams(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, s *shop, client *http.Transport) {
		s.upstream.answers(serveStreams(t.Context().Done()))
		streams := openStreams(t, s, client)
		s.owner.at(s.plainNode()).delete(s.key.path).want(200)
		wantAllBroken(t, streams)
		s.stop()
		s.wantSpentOn(s.plainNode(), len(streams))
	})
}
