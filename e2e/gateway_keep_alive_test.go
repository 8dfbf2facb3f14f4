package e2e

import (
	"net/http"
	"sync"
	"testing"
	"time"
)

func TestAWriteIsNotSentOnAConnectionThatTheUpstreamHasGivenUp(t *testing.T) {
	s := inShop(t, "")
	var lastUse sync.Map
	s.upstream.answers(func(w http.ResponseWriter, r *http.Request) {
		// This is what a request meets if it is sent just as the upstream closes the connection.
		if last, used := lastUse.Swap(r.RemoteAddr, time.Now()); used && time.Since(last.(time.Time)) > time.Second {
			panic(http.ErrAbortHandler)
		}
		w.Header().Set("Keep-Alive", "timeout=1")
	})
	s.key.post("/orders", "{}").want(200).hasHeader("Keep-Alive", "")
	s.key.post("/orders", "{}").want(200)
	time.Sleep(1200 * time.Millisecond)
	s.key.post("/orders", "{}").want(200)
}
