package e2e

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	"keyward/internal/accounts"
	"keyward/internal/testenv"
	"keyward/models"
)

const modelRoute = "  - {method: POST, path: /completions, scopes: [orders], reserve: 10, usage: {format: openai, input: 1}}\n"

// sendHeaders starts a POST with a body of two bytes, and leaves the body to the caller.
func (s *shop) sendHeaders(t *testing.T, path string) net.Conn {
	t.Helper()
	socket, err := new(net.Dialer).DialContext(t.Context(), "tcp", strings.TrimPrefix(s.gateway, "http://"))
	check(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	_, err = fmt.Fprintf(socket, "POST %s HTTP/1.1\r\nHost: shop\r\nX-API-Key: %s\r\nContent-Length: 2\r\n\r\n",
		path, s.key.secret)
	check(t, err)
	return socket
}

func TestARevocationEndsRequestsWhoseBodiesHaveNotArrived(t *testing.T) {
	s := inShop(t, meteredRoute+modelRoute)
	s.setTerms(accounts.OperatorChanges{AddCredits: 100})
	var finished []net.Conn
	for _, path := range []string{"/reports", "/jobs", "/completions"} {
		finished = append(finished, s.sendHeaders(t, path))
		s.sendHeaders(t, path) // This body never arrives.
	}
	hasCredits := func(want models.Credits) func() bool {
		return func() bool {
			got, err := s.Ledger.Credits(t.Context(), s.accountID("Acme"))
			return err == nil && got == want
		}
	}
	testenv.Eventually(t, "the calls hold credits", hasCredits(models.Credits{Balance: 100, Held: 44}))

	s.owner.delete(s.key.path).want(200)
	for _, socket := range finished {
		_, _ = io.WriteString(socket, "{}") // The gateway may have closed the connection already.
		if response, err := http.ReadResponse(bufio.NewReader(socket), nil); err == nil {
			equal(t, "the status", response.StatusCode, http.StatusUnauthorized)
			_ = response.Body.Close()
		}
	}
	testenv.Eventually(t, "the credits are released", hasCredits(models.Credits{Balance: 100}))
	equal(t, "requests that reached the upstream", len(s.upstream.requests()), 0)
}
