package transport

import (
	"errors"
	"io"
	"net/http"
	"os"
	"strings"
	"sync"
	"time"
)

const (
	// continueTimeout is how long a body waits for "100 Continue", which not every server sends.
	continueTimeout = time.Second
	// uploadEndTimeout is how long a complete response waits to learn that its request was complete too.
	uploadEndTimeout = 50 * time.Millisecond
)

var errBodyRefused = errors.New("the upstream responded without asking for the body")

func expectsContinue(request *http.Request) bool {
	return strings.EqualFold(request.Header.Get("Expect"), "100-continue")
}

// upload writes a request on its own goroutine, because the upstream may respond before the body has ended.
// Its methods do nothing for a nil upload.
type upload struct {
	connection *connection
	// timeout is how long the upstream may take to accept each part of the body, and then to respond.
	timeout time.Duration

	body io.Reader
	// bodyErr is the error with which the client's body ended, if it is not io.EOF.
	bodyErr error
	// allowed receives whether to send the body of a request that has "Expect: 100-continue".
	allowed   chan bool
	isWaiting bool

	// done is closed after err is set.
	done chan struct{}
	err  error

	mu          sync.Mutex
	hasResponse bool
}

// startUpload sets no deadline for the whole body, because a client may send it as slowly as it likes.
func startUpload(c *connection, request outgoingRequest, responseTimeout time.Duration) *upload {
	u := &upload{
		connection: c,
		timeout:    responseTimeout,
		body:       request.Body,
		allowed:    make(chan bool, 1),
		isWaiting:  expectsContinue(request.Request),
		done:       make(chan struct{}),
	}
	go func() {
		defer close(u.done)
		u.err = c.write(request.withBody(u))
		u.mu.Lock()
		defer u.mu.Unlock()
		switch {
		case u.hasResponse:
		case u.bodyErr != nil:
			c.close() // The upstream would wait for the rest of the body.
		case errors.Is(u.err, os.ErrDeadlineExceeded):
			_ = c.socket.SetReadDeadline(time.Now()) // A closed connection ends the wait too.
		default:
			_ = c.socket.SetReadDeadline(time.Now().Add(responseTimeout))
		}
	}()
	return u
}

// Read is the body as the request's writer sees it. The headers have been sent by the first call.
func (u *upload) Read(buffer []byte) (int, error) {
	if u.isWaiting {
		u.isWaiting = false
		select {
		case allowed := <-u.allowed:
			if !allowed {
				return 0, errBodyRefused
			}
		case <-time.After(continueTimeout):
		}
	}
	count, err := u.body.Read(buffer)
	if err != nil && err != io.EOF {
		u.bodyErr = err
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	if !u.hasResponse {
		_ = u.connection.socket.SetWriteDeadline(time.Now().Add(u.timeout)) // The write reports a closed connection.
	}
	return count, err
}

// allowBody ends the wait for "100 Continue". Only the first call counts.
func (u *upload) allowBody(allowed bool) {
	if u == nil {
		return
	}
	select {
	case u.allowed <- allowed:
	default:
	}
}

// noteResponse is called when the headers of the final response have arrived.
func (u *upload) noteResponse(response *http.Response) {
	if u == nil {
		return
	}
	u.mu.Lock()
	u.hasResponse = true
	u.mu.Unlock()
	// An upstream that has begun a successful response may still want the body.
	u.allowBody(response.StatusCode < http.StatusMultipleChoices && !response.Close)
}

// succeeded reports whether the whole request was written, so that the connection can take another.
func (u *upload) succeeded() bool {
	if u == nil {
		return true
	}
	select {
	case <-u.done:
		return u.err == nil
	case <-time.After(uploadEndTimeout):
		return false
	}
}
