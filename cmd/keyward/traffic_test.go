package main

import (
	"io"
	"maps"
	"net/http"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"keyward/internal/platform/database"
	"keyward/internal/testenv"
)

const roomyPlan = "plans: [{slug: enterprise, per_minute: 1000000, per_month: 100000000}]\n"

// traffic is callers that each do something again and again.
type traffic struct {
	t       testing.TB
	stopped atomic.Bool
	callers sync.WaitGroup

	mu       sync.Mutex
	statuses map[int]int
}

func startTraffic(t testing.TB, callers int, call func() (status int)) *traffic {
	load := &traffic{t: t, statuses: map[int]int{}}
	t.Cleanup(func() { load.stop() })
	for range callers {
		load.callers.Go(func() {
			for ; !load.stopped.Load(); time.Sleep(5 * time.Millisecond) { // leaves the cores to the tests beside it
				status := call()
				load.mu.Lock()
				load.statuses[status]++
				load.mu.Unlock()
			}
		})
	}
	return load
}

func (l *traffic) seen() map[int]int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return maps.Clone(l.statuses)
}

// await waits for so many more answers of a status.
func (l *traffic) await(more, status int) {
	l.t.Helper()
	before := l.seen()[status]
	testenv.Eventually(
		l.t,
		"calls get "+http.StatusText(status),
		func() bool { return l.seen()[status] >= before+more },
	)
}

func (l *traffic) stop() map[int]int {
	l.stopped.Store(true)
	l.callers.Wait()
	return l.seen()
}

// stopWithOnly returns how many calls were made.
func (l *traffic) stopWithOnly(status int) int {
	l.t.Helper()
	statuses := l.stop()
	if len(statuses) != 1 || statuses[status] == 0 {
		l.t.Errorf("statuses: %v, want only %d", statuses, status)
	}
	return statuses[status]
}

// try is call for any goroutine. The status is 0 if no whole answer came.
func (p *process) try(method, path, token, idempotencyKey, body string) int {
	request := p.request(method, path, token, strings.NewReader(body))
	request.GetBody = nil
	if idempotencyKey != "" { // without GetBody, Go does not retry a write by itself
		request.Header.Set("Idempotency-Key", idempotencyKey)
	}
	response, err := p.client.Do(request)
	if err != nil {
		return 0
	}
	defer response.Body.Close()
	if _, err := io.Copy(io.Discard, response.Body); err != nil {
		return 0
	}
	return response.StatusCode
}

func (p *process) verifies(secret string) func() int {
	return func() int { return p.try("GET", "/tokens/verify", secret, "", "") }
}

func (p *process) says(text string) {
	p.t.Helper()
	testenv.Eventually(p.t, "the log says "+text, func() bool { return strings.Contains(p.output.String(), text) })
}

// count asks the database itself for one number.
func (sh *shell) count(databaseURL, query string) (count int) {
	sh.t.Helper()
	db, err := database.Open(sh.t.Context(), databaseURL, filepath.Join(sh.dir, "keyward-data"))
	must(sh.t, err)
	defer db.Close()
	must(sh.t, db.Read(sh.t.Context()).Raw(query).Scan(&count).Error)
	return count
}

func (sh *shell) wantCount(databaseURL, query string, want int) {
	sh.t.Helper()
	if got := sh.count(databaseURL, query); got != want {
		sh.t.Errorf("%s: got %d, want %d", query, got, want)
	}
}

const loggedRequests = "SELECT COALESCE(SUM(requests), 0) FROM access_log"

// requestErrors lists the different errors with which requests failed, for the message of a failed test.
func requestErrors(logs ...*testenv.Output) string {
	failure, number := regexp.MustCompile(`msg="request failed".* error=(.*)`), regexp.MustCompile(`\d{5,}`)
	distinct := map[string]bool{}
	for _, log := range logs {
		for _, match := range failure.FindAllStringSubmatch(log.String(), -1) {
			distinct[number.ReplaceAllString(match[1], "…")] = true
		}
	}
	return strings.Join(slices.Sorted(maps.Keys(distinct)), "\n")
}
