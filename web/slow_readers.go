package web

import (
	"container/list"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/labstack/echo/v4"
)

// maxPagesInFlight bounds the memory of the pages that are being sent. A page of the reference has up to 300 kB.
const maxPagesInFlight = 200

// slowReaders limits the rendered pages that wait in memory for their clients to read them.
// Like connectionLimiter, it refuses nobody. It breaks off the response that has waited longest.
type slowReaders struct {
	most int

	mu sync.Mutex
	// sending holds an *http.ResponseController for each page, oldest first.
	sending list.List
}

// limit is the middleware. It leaves downloads alone, which are streamed and have a deadline of their own.
func (r *slowReaders) limit(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		var place *list.Element
		// An error page is sent after this middleware has returned, and is too small to wait.
		hasReturned := false
		response := c.Response()
		response.Before(func() {
			if !hasReturned && strings.HasPrefix(response.Header().Get(echo.HeaderContentType), echo.MIMETextHTML) {
				place = r.add(http.NewResponseController(response.Writer))
			}
		})
		defer func() {
			hasReturned = true
			if place != nil {
				r.remove(place)
			}
		}()
		return next(c)
	}
}

func (r *slowReaders) add(page *http.ResponseController) *list.Element {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.sending.Len() >= r.most {
		// The lock keeps that page's handler from returning, so its connection is not serving another request yet.
		oldest := r.sending.Remove(r.sending.Front()).(*http.ResponseController)
		_ = oldest.SetWriteDeadline(time.Unix(1, 0)) // This fails only if the connection is closed already.
	}
	return r.sending.PushBack(page)
}

func (r *slowReaders) remove(place *list.Element) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.sending.Remove(place) // This does nothing if the page was broken off.
}
