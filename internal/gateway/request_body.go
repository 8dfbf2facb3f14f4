package gateway

import (
	"errors"
	"io"
	"net/http"
	"sync/atomic"
	"time"

	"keyward/models"
)

// A body that arrives within promptBody was sent together with its headers, so its caller is not checked again.
const promptBody = 2 * time.Millisecond

// requestBody follows a body that the client is still sending.
//
// A body can take any time. So the caller is checked again while it arrives, and before its last bytes are passed on.
// A client's failure to send it must not look like the upstream's failure, which is refunded.
type requestBody struct {
	io.ReadCloser
	request    *proxiedRequest
	began      time.Time
	hasArrived atomic.Bool
}

// followBody replaces the request's body. The caller must stop the timer when the request has ended.
func (t *proxiedRequest) followBody(request *http.Request) *time.Timer {
	body := &requestBody{ReadCloser: request.Body, request: t, began: time.Now()}
	request.Body = body
	return t.recheckUntil(body.hasArrived.Load)
}

func (b *requestBody) Read(buffer []byte) (int, error) {
	t := b.request
	count, err := b.ReadCloser.Read(buffer)
	switch {
	case err == nil || errors.Is(err, http.ErrBodyReadAfterClose):
	case err != io.EOF: // A wrapped EOF means that the body was cut short.
		t.cut(models.ErrBodyBroken)
	case !b.hasArrived.Swap(true) && time.Since(b.began) > promptBody && t.Decision.Recheck(t.ctx) != nil:
		t.cut(errRevoked)
		return 0, errRevoked
	}
	return count, err
}
