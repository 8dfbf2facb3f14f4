package e2e

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"testing"

	"keyward/internal/accounts"
	"keyward/internal/testenv"
)

func TestAClientCannotEarnItselfARefund(t *testing.T) {
	s := inShop(t, "gateway: {response_timeout: 1s}")
	s.setTerms(accounts.OperatorChanges{AddCredits: 4})
	s.upstream.answers(func(w http.ResponseWriter, r *http.Request) {
		connection := http.NewResponseController(w)
		_ = connection.EnableFullDuplex()
		_, _ = io.WriteString(w, "what it paid for\n")
		_ = connection.Flush()
		_, _ = io.Copy(io.Discard, r.Body)
		<-r.Context().Done()
	})

	// It reads the answer, and then breaks its own body.
	connection, err := new(net.Dialer).DialContext(t.Context(), "tcp", s.gateway[7:])
	check(t, err)
	defer connection.Close()
	_, _ = fmt.Fprintf(
		connection,
		"POST /reports HTTP/1.1\r\nHost: a\r\nX-API-Key: %s\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n",
		s.key.secret,
	)
	response, err := http.ReadResponse(bufio.NewReader(connection), nil)
	check(t, err)
	defer response.Body.Close()
	_, _ = io.WriteString(connection, "no chunk\r\n")
	s.owner.logged(1).has("data.0.status", 400)

	// It hangs up on an answer that lasts longer than the gateway waits for its retry's sake.
	ctx, hangUp := context.WithCancel(t.Context())
	response, err = transport.RoundTrip(s.key.once("a").request(http.MethodPost, "/reports", nil).WithContext(ctx))
	hangUp()
	check(t, err)
	defer response.Body.Close()
	s.owner.logged(2).has("data.0.status", 200)
	s.key.get(summaryPath).has("today", 2).has("credit_balance", 0)
}

func TestARefundWaitsForADatabaseThatIsAway(t *testing.T) {
	t.Parallel()
	link := testenv.NewLink(t, testenv.Postgres(t))
	s := openShop(t, link.URL, "")
	s.setTerms(accounts.OperatorChanges{AddCredits: 2})
	s.upstream.answers(func(w http.ResponseWriter, _ *http.Request) {
		link.Cut()
		w.WriteHeader(http.StatusInternalServerError)
	})
	s.key.post("/reports", nil).want(500)
	link.Restore()
	testenv.Eventually(
		t,
		"the credits are back",
		func() bool { return s.key.get(summaryPath).text("credit_balance") == "2" },
	)
}
