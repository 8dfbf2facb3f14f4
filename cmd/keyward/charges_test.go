package main

import (
	"crypto/rand"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"keyward/internal/testenv"
)

// callGateway sends a paid call. It returns the status, which is 0 if no whole answer came, and the request's id.
func callGateway(t *testing.T, address, secret, query, idempotencyKey string) (status int, requestID string) {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, "http://"+address+"/work?"+query, nil)
	must(t, err)
	request.Close = true // Go would send a request with an idempotency key again on a reused connection.
	request.Header.Set("X-API-Key", secret)
	if idempotencyKey != "" {
		request.Header.Set("Idempotency-Key", idempotencyKey)
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0, ""
	}
	defer response.Body.Close()
	if _, err := io.Copy(io.Discard, response.Body); err != nil {
		return 0, ""
	}
	return response.StatusCode, response.Header.Get("X-Request-Id")
}

// On PostgreSQL the killed node never returns, and the other node refunds its calls. On SQLite it is started again.
func TestAKillChargesDeliveredCallsAndRefundsWaitingOnes(t *testing.T) {
	t.Parallel()
	testenv.OnBothDatabases(t, func(t *testing.T, databaseURL string) {
		const callers, waitingCalls = 8, 40
		var waiting, sentTwice atomic.Int32
		var sent, delivered sync.Map
		upstream := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			if key := r.Header.Get("Idempotency-Key"); key != "" {
				if _, isRepeat := sent.LoadOrStore(key, true); isRepeat {
					sentTwice.Add(1)
				}
			}
			if r.URL.Query().Has("wait") {
				waiting.Add(1)
				<-r.Context().Done()
			}
		}))
		t.Cleanup(upstream.Close)
		sh := newShell(t, databaseURL).withSettings(roomyPlan + "upstream: " + upstream.URL +
			"\nroutes: [{method: POST, path: /work, scopes: [work], cost: 1}]")
		sh.createOwner()
		sh.run("", "admin", "set-account", "Acme", "--add-credits", "1000000").want(0)
		victimAddress, survivorAddress := testenv.Address(t), testenv.Address(t)
		victim := sh.serve("--gateway-listen", victimAddress)
		key := victim.must(201, "POST", "/keys", victim.signIn(password), `{"name": "Worker", "scopes": ["work"]}`)
		secret := key["raw_key"].(string)
		addresses := []string{victimAddress}
		var survivor *process
		if databaseURL != "" {
			survivor = sh.serve("--gateway-listen", survivorAddress)
			addresses = append(addresses, survivorAddress)
		}

		var stuck sync.WaitGroup
		for i := range waitingCalls {
			stuck.Go(func() { callGateway(t, victimAddress, secret, "wait", []string{"", rand.Text()}[i%2]) })
		}
		testenv.Eventually(t, "the calls are waiting", func() bool { return waiting.Load() == waitingCalls })
		var calls atomic.Int64
		var interrupted sync.Map
		load := startTraffic(t, callers, func() int {
			n, idempotencyKey := int(calls.Add(1)), rand.Text()
			status, requestID := callGateway(t, addresses[n%len(addresses)], secret, "", idempotencyKey)
			if status == http.StatusOK {
				delivered.Store(requestID, true)
			} else {
				interrupted.Store(idempotencyKey, true)
			}
			return status
		})
		load.await(100, http.StatusOK)
		victim.kill()
		answered := load.stop()[http.StatusOK]
		stuck.Wait()
		if databaseURL == "" {
			survivor = sh.serve("--gateway-listen", survivorAddress)
		}
		testenv.Eventually(t, "the holds are released", func() bool {
			time.Sleep(500 * time.Millisecond) // Each look opens the database.
			return sh.count(databaseURL, "SELECT held FROM credit_totals") == 0
		})

		// A call can be charged in the moment before the kill, when its answer is complete but has not left yet.
		charged := 1_000_000 - sh.count(databaseURL, "SELECT SUM(amount) FROM ledger_entries")
		if charged < answered || charged > answered+callers {
			t.Errorf("%d calls were answered, and %d were charged", answered, charged)
		}
		var quoted []string
		for requestID := range delivered.Range {
			quoted = append(quoted, "'"+requestID.(string)+"'")
		}
		ids := strings.Join(quoted, ",")
		sh.wantCount(databaseURL, "SELECT COUNT(DISTINCT request_id) + SUM(amount) FROM ledger_entries "+
			"WHERE request_id IN ("+ids+")", 0)
		sh.wantCount(databaseURL, "SELECT COUNT(*) FROM ledger_entries WHERE request_id IN ("+ids+")", answered)
		refunds := sh.count(databaseURL, "SELECT COUNT(*) FROM ledger_entries WHERE kind = 'refund'")
		if refunds < waitingCalls {
			t.Errorf("only %d calls were refunded", refunds)
		}
		session := survivor.signIn(password)
		testenv.Eventually(t, "each refunded call is in the log", func() bool {
			rows := survivor.must(200, "GET", "/access-log?status=502&limit=100", session, "")["data"]
			return len(rows.([]any)) == refunds
		})
		for idempotencyKey := range interrupted.Range {
			callGateway(t, survivorAddress, secret, "", idempotencyKey.(string))
		}
		if sentTwice.Load() > 0 {
			t.Errorf("%d requests reached the upstream twice", sentTwice.Load())
		}
	})
}
