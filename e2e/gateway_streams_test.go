package e2e

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"runtime"
	"runtime/debug"
	"strconv"
	"testing"
	"time"

	"github.com/coder/websocket"
)

// The stream outlasts the gateway's timeouts, and each event arrives before the next is made.
func TestEventsStreamUntilTheirKeyIsRevoked(t *testing.T) {
	s := inShop(t, "gateway: {response_timeout: 1s, connect_timeout: 1s}")
	events := make(chan int)
	s.upstream.answers(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/event-stream")
		for http.NewResponseController(w).Flush() == nil {
			select {
			case event := <-events:
				_, _ = fmt.Fprintf(w, "data: %d\n", event)
			case <-r.Context().Done():
				return
			}
		}
	})
	response, err := transport.RoundTrip(s.key.request(http.MethodGet, "/orders", nil))
	check(t, err)
	defer response.Body.Close()
	lines := bufio.NewScanner(response.Body)
	for event := range 4 {
		events <- event
		lines.Scan()
		equal(t, "the event", lines.Text(), fmt.Sprint("data: ", event))
		time.Sleep(600 * time.Millisecond)
	}
	s.owner.logged(1).has("data.0.status", 200)
	events <- 4
	s.owner.delete(s.key.path).want(200)
	for lines.Scan() {
	}
	equal(t, "how the stream ended", fmt.Sprint(lines.Err()), io.ErrUnexpectedEOF.Error())
	s.owner.get(accessLogPath).has("data.*.status", []int{200})
}

func TestAWebSocketWorksUntilItsKeyIsRevoked(t *testing.T) {
	s := inShop(t, "")
	s.upstream.answers(func(w http.ResponseWriter, r *http.Request) {
		if socket, err := websocket.Accept(w, r, nil); err == nil {
			both := websocket.NetConn(r.Context(), socket, websocket.MessageText)
			_, _ = io.Copy(both, both)
		}
	})
	options := &websocket.DialOptions{HTTPHeader: s.key.header}
	//nolint:bodyclose // The library closes it.
	socket, response, err := websocket.Dial(t.Context(), s.gateway+"/orders", options)
	check(t, err)
	equal(t, "the limit", response.Header.Get("X-RateLimit-Remaining"), "999")
	check(t, socket.Write(t.Context(), websocket.MessageText, []byte("ping")))
	_, echoed, err := socket.Read(t.Context())
	check(t, err)
	equal(t, "the echo", string(echoed), "ping")
	s.owner.logged(1).has("data.0.status", 101)

	s.owner.delete(s.key.path).want(200)
	if _, _, err := socket.Read(t.Context()); err == nil {
		t.Error("the socket is still open")
	}
}

func TestAnUploadIsAnsweredWhileItGoesOn(t *testing.T) {
	s := inShop(t, "")
	s.upstream.answers(func(w http.ResponseWriter, r *http.Request) {
		connection := http.NewResponseController(w)
		_ = connection.EnableFullDuplex()
		for lines := bufio.NewScanner(r.Body); lines.Scan(); _ = connection.Flush() {
			_, _ = fmt.Fprintln(w, "got", lines.Text())
		}
	})
	body, upload := io.Pipe()
	defer upload.Close()
	go func() { _, _ = fmt.Fprintln(upload, 0) }()
	response, err := transport.RoundTrip(s.key.request(http.MethodPost, "/orders", body))
	check(t, err)
	defer response.Body.Close()
	for i, lines := 0, bufio.NewScanner(response.Body); i < 3; i++ {
		lines.Scan()
		equal(t, "the answer", lines.Text(), fmt.Sprint("got ", i))
		_, _ = fmt.Fprintln(upload, i+1)
	}
}

type zeros struct{}

func (zeros) Read(buffer []byte) (int, error) { return len(buffer), nil }

// The figure is how much more memory the process took from the system, for the client and the upstream too.
func BenchmarkGatewayDownload(b *testing.B) {
	const size = 1 << 30
	s := openShop(b, "", "")
	s.upstream.answers(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Length", strconv.Itoa(size))
		_, _ = io.CopyN(w, zeros{}, size)
	})
	held := func() uint64 {
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		return stats.Sys - stats.HeapReleased
	}
	debug.FreeOSMemory()
	before, most := held(), uint64(0)
	b.SetBytes(size)
	for b.Loop() {
		response, err := transport.RoundTrip(s.key.request(http.MethodGet, "/orders", nil))
		check(b, err)
		for range 64 {
			_, err := io.CopyN(io.Discard, response.Body, size/64)
			check(b, err)
			most = max(most, held(), before)
		}
		check(b, response.Body.Close())
	}
	b.ReportMetric(float64(most-before)/1e6, "MB-added")
}
