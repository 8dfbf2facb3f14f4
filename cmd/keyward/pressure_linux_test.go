package main

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"keyward/internal/testenv"
	"keyward/models"
)

func startWithKey(tb testing.TB) (sh *shell, server *process, session, secret string) {
	tb.Helper()
	sh = newShell(tb, "").withSettings(roomyPlan)
	sh.createOwner()
	server = sh.serve()
	server.client.Transport = &http.Transport{MaxIdleConnsPerHost: 100}
	session = server.signIn(password)
	_, secret = server.mint(session)
	return sh, server, session, secret
}

// limitFiles makes every write past a size fail, as on a full disk.
func (p *process) limitFiles(size uint64) {
	p.t.Helper()
	must(
		p.t,
		unix.Prlimit(p.command.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: size, Max: unix.RLIM_INFINITY}, nil),
	)
}

func (p *process) reportPeakMemory(b *testing.B) {
	b.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.command.Process.Pid))
	must(b, err)
	var kiB float64
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	_, err = fmt.Sscan(rest, &kiB)
	must(b, err)
	b.ReportMetric(kiB/1024, "peak-MiB")
}

func TestAFullDiskRefusesWritesAndLosesNoRow(t *testing.T) {
	t.Parallel()
	sh, server, session, secret := startWithKey(t)
	reads := startTraffic(t, 4, func() int { return server.try("GET", "/listings", secret, "", "") })
	reads.await(20, 200)

	server.limitFiles(0)
	server.says("write the access log")
	if refusal := fmt.Sprint(
		server.must(503, "POST", "/listings", secret, `{"address": "1 Main Street"}`),
	); !strings.Contains(
		refusal,
		"The database is not available",
	) {
		t.Error(refusal)
	}
	server.must(503, "POST", "/keys", session, `{"name": "Later"}`)
	reads.await(100, 200)
	server.must(200, "GET", "/access-log", session, "")
	server.must(200, "GET", "/analytics", session, "")

	server.limitFiles(unix.RLIM_INFINITY)
	server.must(201, "POST", "/listings", secret, `{"address": "1 Main Street"}`)
	answered := reads.stopWithOnly(200)
	server.stop()
	sh.wantCount("", loggedRequests, answered+2)
	sh.wantCount("", "SELECT SUM(calls - refunds) FROM call_counts", answered+1)
	sh.run("", "audit", "verify").want(0)
}

const (
	slowHeaders = "GET /api/v1/listings HTTP/1.1\r\nX-Slow: "
	slowBody    = "POST /api/v1/session HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\nContent-Length: 1000000\r\n\r\n"
)

// dawdle opens connections that send the start of a request and some bytes, and no more.
func (p *process) dawdle(connections int, start string, bytes int) (opened []net.Conn) {
	p.t.Helper()
	for range connections {
		connection, err := new(net.Dialer).DialContext(p.t.Context(), "tcp", p.url[7:])
		must(p.t, err)
		p.t.Cleanup(func() { _ = connection.Close() })
		_, _ = io.WriteString(connection, start+strings.Repeat("a", bytes)) // it may be closed already
		opened = append(opened, connection)
	}
	return opened
}

func TestSlowClientsAreClosedAndKeepNobodyOut(t *testing.T) {
	t.Parallel()
	_, server, _, secret := startWithKey(t)
	reads := startTraffic(t, 4, server.verifies(secret))
	slow := server.dawdle(400, slowHeaders, 120<<10)
	server.says("closed connections that were idle or slow")
	reads.await(50, 200)
	reads.stopWithOnly(200)
	for _, connection := range slow { // the rest, when their time is up
		_, _ = io.Copy(io.Discard, connection)
	}
	server.must(200, "GET", "/tokens/verify", secret, "")
}

func TestStrangersSlowBodiesAreClosedAndACustomersIsNot(t *testing.T) {
	t.Parallel()
	_, server, _, secret := startWithKey(t)
	body, upload := io.Pipe()
	go func() {
		_, _ = io.WriteString(upload, strings.Repeat(" ", 950<<10))
		server.dawdle(60, slowBody, 900<<10)
		server.says("closed connections that were idle or slow")
		_, _ = io.WriteString(upload, `{"address": "1 Main Street"}`)
		_ = upload.Close()
	}()
	response, err := server.client.Do(server.request("POST", "/listings", secret, body))
	must(t, err)
	defer response.Body.Close()
	if response.StatusCode != http.StatusCreated {
		t.Errorf("the slow customer got %s", response.Status)
	}
}

func BenchmarkSlowClients(b *testing.B) {
	for _, slow := range []struct {
		name, start string
		size        int
	}{{"100 bytes of headers", slowHeaders, 100}, {"120 KiB of headers", slowHeaders, 120 << 10}, {"120 KiB of a body", slowBody, 120 << 10}} {
		b.Run("10000 with "+slow.name, func(b *testing.B) {
			_, server, _, secret := startWithKey(b)
			reads := startTraffic(b, 4, server.verifies(secret))
			for b.Loop() {
				server.dawdle(10_000, slow.start, slow.size)
			}
			b.ReportMetric(float64(reads.stopWithOnly(200)), "served")
			server.reportPeakMemory(b)
		})
	}
}

// flood sends keys that are well formed, all different and unknown, while valid keys are used for the first time
// and again.
func flood(tb testing.TB, keys int) (server *process, served int) {
	tb.Helper()
	const callers = 32
	_, server, session, secret := startWithKey(tb)
	_, unused := server.mint(session)
	reads := startTraffic(tb, 2, server.verifies(secret))
	var flooding sync.WaitGroup
	for range callers {
		flooding.Go(func() {
			for i := range keys / callers {
				if status := server.verifies(models.NewSecret("sk_live_").Reveal())(); status != 401 {
					tb.Errorf("an unknown key got %d", status)
					return
				}
				if i == keys/callers/2 && server.verifies(unused)() != 200 {
					tb.Error("a key that was not in the cache was refused")
				}
			}
		})
	}
	flooding.Wait()
	testenv.Eventually(tb, "the valid key is served", func() bool { return len(reads.seen()) > 0 })
	return server, reads.stopWithOnly(200)
}

func TestAFloodOfUnknownKeysBlocksNoValidOne(t *testing.T) {
	t.Parallel()
	server, _ := flood(t, 1600)
	if lines := strings.Count(server.output.String(), "\n"); lines > 10 {
		t.Errorf("the flood reached the server's own log:\n%.2000s", server.output)
	}
}

func BenchmarkAMillionUnknownKeys(b *testing.B) {
	for b.Loop() {
		server, served := flood(b, 1_000_000)
		b.ReportMetric(float64(served), "served")
		server.reportPeakMemory(b)
	}
}
