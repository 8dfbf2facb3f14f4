package transport

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"time"
)

// countedReader notes how much of a body was taken.
type countedReader struct {
	io.Reader
	count atomic.Int64
}

func (r *countedReader) Read(buffer []byte) (int, error) {
	count, err := r.Reader.Read(buffer)
	r.count.Add(int64(count))
	return count, err
}

type postFunc func(path string, body io.Reader, length int64, expect bool) (*http.Response, error)

func newUploadServer(t *testing.T) postFunc {
	t.Helper()
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/refuse":
			w.WriteHeader(http.StatusRequestEntityTooLarge)
		case "/echo":
			connection := http.NewResponseController(w)
			_ = connection.EnableFullDuplex()
			_, _ = io.CopyN(w, r.Body, 4)
			_ = connection.Flush()
			_, _ = io.Copy(w, r.Body)
		default:
			count, _ := io.Copy(io.Discard, r.Body)
			_, _ = fmt.Fprint(w, count)
		}
	}))
	t.Cleanup(server.Close)
	transport := newTestTransport(t, trusting(server), server.URL)
	return func(path string, body io.Reader, length int64, expect bool) (*http.Response, error) {
		request, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, server.URL+path, io.NopCloser(body))
		request.ContentLength = length
		if expect {
			request.Header.Set("Expect", "100-continue")
		}
		return transport.RoundTrip(request)
	}
}

func TestBodiesOfEverySizeArrive(t *testing.T) {
	post := newUploadServer(t)
	for _, size := range []int{1, smallBody, smallBody + 1, 3 << 20} {
		for _, length := range []int64{int64(size), -1} {
			for _, expect := range []bool{false, true} {
				got := result(post("/", strings.NewReader(strings.Repeat("a", size)), length, expect))
				if got != fmt.Sprint("200 ", size) {
					t.Errorf("%d bytes with the length %d, expect %t: got %s", size, length, expect, got)
				}
			}
		}
	}
}

func TestARefusalEndsAnUpload(t *testing.T) {
	post := newUploadServer(t)
	const size = 32 << 20
	for _, expect := range []bool{false, true} {
		body := &countedReader{Reader: strings.NewReader(strings.Repeat("a", size))}
		if got := result(post("/refuse", body, size, expect)); got != "413 " || body.count.Load() == size {
			t.Errorf("expect %t: got %q after %d bytes", expect, got, body.count.Load())
		}
		if got := result(post("/", strings.NewReader("ab"), 2, false)); got != "200 2" {
			t.Errorf("the next request got %q", got)
		}
	}
}

func TestAResponseCanBeginBeforeTheBodyEnds(t *testing.T) {
	post := newUploadServer(t)
	for _, length := range []int64{-1, 2 * smallBody} {
		body, client := io.Pipe()
		go func() { _, _ = io.WriteString(client, "ping") }()
		response, err := post("/echo", body, length, false)
		if err != nil {
			t.Fatal(err)
		}
		first := make([]byte, 4)
		if _, err := io.ReadFull(response.Body, first); err != nil || string(first) != "ping" {
			t.Errorf("got %q, %v", first, err)
		}
		_ = response.Body.Close()
		_ = client.Close()
	}
}

//nolint:bodyclose // There is no response.
func TestAFailureSaysWhetherAnythingWasSent(t *testing.T) {
	post := newUploadServer(t)
	broken := iotest.ErrReader(errors.New("the client is gone"))
	if _, err := post("/", broken, 10, false); !NotSent(err) {
		t.Errorf("a small body that broke: %v", err)
	}
	if _, err := post("/", broken, -1, false); err == nil || NotSent(err) {
		t.Errorf("a streamed body that broke: %v", err)
	}

	silent := newScripted(t, "https", "", false)
	silent.transport.responseTimeout = 50 * time.Millisecond
	request, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, silent.url+"/script", nil)
	if _, err := silent.transport.RoundTrip(request); !errors.Is(err, os.ErrDeadlineExceeded) || NotSent(err) {
		t.Errorf("no response in time: %v", err)
	}
	if _, err := newTestTransport(t, Options{}, silent.url).RoundTrip(request); !NotSent(err) {
		t.Errorf("a certificate that is not trusted: %v", err)
	}
}

//nolint:bodyclose // There is no response.
func TestAnUpstreamThatStopsReadingTimesOut(t *testing.T) {
	hung := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { <-t.Context().Done() }))
	t.Cleanup(hung.Close)
	transport := newTestTransport(t, Options{}, hung.URL)
	transport.responseTimeout = 50 * time.Millisecond
	body := strings.NewReader(strings.Repeat("a", 64<<20))
	request, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, hung.URL, body)
	if _, err := transport.RoundTrip(request); !errors.Is(err, os.ErrDeadlineExceeded) || NotSent(err) {
		t.Errorf("got %v", err)
	}
}
