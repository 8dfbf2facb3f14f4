//go:build unix

package main

import (
	"crypto/rand"
	"encoding/json"
	mathrand "math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// clients is what the clients and the upstream of a faultRun have seen.
type clients struct {
	session, secret string

	mu       sync.Mutex
	statuses map[string]map[int]int // by the kind of request
	// forwarded has the ids of the paid requests that reached the upstream, by idempotency key.
	forwarded map[string][]string
	// delivered has the ids of the paid requests whose answer reached a client.
	delivered []string
	// watched has the latest keys. The nodes are asked about them before and after their revocation.
	watched        []*watchedKey
	lateAdmissions []lateAdmission

	listings, reviews, revocations int
}

type watchedKey struct {
	secret  string
	revoked atomic.Pointer[time.Time]
}

// lateAdmission is a request that was admitted, although it was sent after its key's revocation was answered.
type lateAdmission struct {
	node          int
	revoked, sent time.Time
}

func (c *clients) locked(change func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change()
}

func (c *clients) note(kind string, status int) int {
	c.locked(func() {
		if c.statuses[kind] == nil {
			c.statuses[kind] = map[int]int{}
		}
		c.statuses[kind][status]++
	})
	return status
}

// serveUpstream takes a moment, so that most faults find calls that have reserved credits and are not settled yet.
func (c *clients) serveUpstream(_ http.ResponseWriter, request *http.Request) {
	key := request.Header.Get("Idempotency-Key")
	c.locked(func() { c.forwarded[key] = append(c.forwarded[key], request.Header.Get("X-Request-Id")) })
	time.Sleep(mathrand.N(200 * time.Millisecond))
}

// startClients starts light traffic. stop returns when every write has got its final answer.
func (r *faultRun) startClients() (stop func()) {
	r.statuses, r.forwarded = map[string]map[int]int{}, map[string][]string{}
	first := r.nodes[0]
	r.session = first.signIn(password)
	_, r.secret = first.mintWorker(r.session)
	first.must(201, "POST", "/listings", r.secret, `{"address": "First Street"}`)

	var stopped atomic.Bool
	var callers sync.WaitGroup
	for node := range r.nodes {
		for _, call := range []func(int){r.useWatchedKey, r.pay, r.payIdempotently, r.write, r.mintAndRevoke} {
			callers.Go(func() {
				for ; !stopped.Load() && r.t.Context().Err() == nil; time.Sleep(50 * time.Millisecond) {
					call(node)
				}
			})
		}
	}
	return func() {
		stopped.Store(true)
		callers.Wait()
	}
}

// retry sends a request to the nodes in turn, until it gets an answer that a retry cannot change.
func (r *faultRun) retry(kind string, node int, send func(*faultyNode) int) (status int) {
	for ; r.t.Context().Err() == nil; node++ {
		status = r.note(kind, send(r.nodes[node%2]))
		if status != 0 && status != http.StatusConflict && status != http.StatusServiceUnavailable {
			break
		}
		time.Sleep(250 * time.Millisecond)
	}
	return status
}

func (r *faultRun) pay(node int) {
	status, requestID := callGateway(r.t, r.nodes[node].gateway, r.secret, "", "")
	if r.note("paid calls", status) == http.StatusOK {
		r.locked(func() { r.delivered = append(r.delivered, requestID) })
	}
}

func (r *faultRun) payIdempotently(node int) {
	key := rand.Text()
	status := r.retry("idempotent paid calls", node, func(to *faultyNode) int {
		status, _ := callGateway(r.t, to.gateway, r.secret, "", key)
		return status
	})
	if status == http.StatusOK {
		r.locked(func() { r.delivered = append(r.delivered, r.forwarded[key]...) })
	}
}

func (r *faultRun) write(node int) {
	post := func(path, body string, count *int) {
		key := rand.Text()
		status := r.retry("writes", node, func(to *faultyNode) int { return to.try("POST", path, r.secret, key, body) })
		if status != http.StatusCreated {
			r.t.Errorf("POST %s ended with %d", path, status)
		}
		r.locked(func() { *count++ })
	}
	post("/listings", `{"address": "`+rand.Text()+`"}`, &r.listings)
	post("/reviews", `{"listing_number": 1}`, &r.reviews)
	time.Sleep(200 * time.Millisecond)
}

func (r *faultRun) mintAndRevoke(node int) {
	id, secret := r.nodes[node].tryMint(r.session)
	if id != "" {
		key := &watchedKey{secret: secret}
		r.locked(func() { r.watched = append(r.watched[max(0, len(r.watched)-3):], key) })
		time.Sleep(time.Second) // Both nodes cache the key.
		r.retry("revocations", node, func(to *faultyNode) int { return to.try("DELETE", "/keys/"+id, r.session, "", "") })
		key.revoked.Store(new(time.Now()))
		r.locked(func() { r.revocations++ })
	}
	time.Sleep(time.Second)
}

// useWatchedKey makes a free call. A key that a node still admits after its revocation is tried until it is refused.
func (r *faultRun) useWatchedKey(node int) {
	var watched []*watchedKey
	r.locked(func() { watched = slices.Clone(r.watched) })
	for _, key := range watched {
		for late := true; late; time.Sleep(50 * time.Millisecond) {
			revoked, sent := key.revoked.Load(), time.Now()
			late = r.note("free calls", r.nodes[node].verifies(key.secret)()) == http.StatusOK && revoked != nil
			if late {
				r.locked(func() { r.lateAdmissions = append(r.lateAdmissions, lateAdmission{node, *revoked, sent}) })
			}
		}
	}
}

// tryMint returns empty strings if no key was made, or if the answer was lost.
func (p *process) tryMint(session string) (id, secret string) {
	response, err := p.client.Do(p.request("POST", "/keys", session, strings.NewReader(`{"name": "Watched"}`)))
	if err != nil {
		return "", ""
	}
	defer response.Body.Close()
	var key struct {
		ID     string `json:"id"`
		Secret string `json:"raw_key"`
	}
	if json.NewDecoder(response.Body).Decode(&key) != nil {
		return "", ""
	}
	return key.ID, key.Secret
}
