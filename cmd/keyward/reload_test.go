//go:build unix

package main

import (
	"bufio"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"keyward/internal/testenv"
)

const reloadSettings = `
openapi: api.yaml
gateway_listen: 127.0.0.1:0
gateway: {upstream_headers: {X-Secret: "${file:secret.txt}"}}
plans: [{slug: enterprise, per_minute: 1000000}]
`

const reloadDescription = `
openapi: 3.0.3
info: {title: Shop, version: "1"}
paths:
  /events: {get: {x-keyward-scopes: [orders]}}
  /orders:
    get: {x-keyward-scopes: [orders]}
    post: {x-keyward-scopes: [orders], x-keyward-cost: 1}
`

// reloadable is a real process in front of an upstream that answers with the secret that it was sent.
type reloadable struct {
	*process
	sh                  *shell
	upstreamURL         string
	gateway             string
	session, keyID, key string
	// events are sent to the client of /events.
	events  chan string
	arrived atomic.Int64
}

func startReloadable(t *testing.T, databaseURL string) *reloadable {
	t.Helper()
	r := &reloadable{sh: newShell(t, databaseURL), events: make(chan string, 1)}
	upstream := httptest.NewServer(http.HandlerFunc(r.answer))
	t.Cleanup(upstream.Close)
	r.upstreamURL = upstream.URL
	r.writeSettings(reloadSettings)
	r.sh.write("api.yaml", reloadDescription)
	r.sh.write("secret.txt", "first")
	r.sh.createOwner()
	r.process = r.sh.serve("--config", "keyward.yaml")
	r.gateway = regexp.MustCompile(`gateway at (\S+)`).FindStringSubmatch(r.output.String())[1]
	r.session = r.signIn(password)
	key := r.must(201, "POST", "/keys", r.session, `{"name": "Backend", "scopes": ["orders"]}`)
	r.keyID, r.key = key["id"].(string), key["raw_key"].(string)
	return r
}

func (r *reloadable) answer(w http.ResponseWriter, request *http.Request) {
	r.arrived.Add(1)
	_, _ = io.WriteString(w, request.Header.Get("X-Secret"))
	for request.URL.Path == "/events" {
		_ = http.NewResponseController(w).Flush()
		select {
		case event := <-r.events:
			_, _ = io.WriteString(w, event)
		case <-request.Context().Done():
			return
		}
	}
}

func (r *reloadable) writeSettings(settings string) {
	r.sh.write("keyward.yaml", "upstream: "+r.upstreamURL+settings)
}

var reloadEnded = regexp.MustCompile(`(reloaded the settings|the reload failed).*\n`)

// reload sends SIGHUP, and checks what the server logs about it.
func (p *process) reload(texts ...string) {
	p.t.Helper()
	before := len(p.output.String())
	must(p.t, p.command.Process.Signal(syscall.SIGHUP))
	testenv.Eventually(p.t, "the reload ends", func() bool { return reloadEnded.MatchString(p.output.String()[before:]) })
	outcome{t: p.t, output: p.output.String()[before:]}.want(0, texts...)
}

func (r *reloadable) open(method, path string) (*http.Response, error) {
	request := r.request(method, "", r.key, nil)
	request.URL.Host, request.URL.Path = strings.TrimPrefix(r.gateway, "http://"), path
	// Go's client sends some requests again after a broken connection, which would hide a lost request.
	// It does not do so if the request has a body that it cannot rewind.
	if method == http.MethodPost {
		request.Body = io.NopCloser(strings.NewReader("{}"))
	}
	return r.client.Do(request)
}

// send returns the status and the body, or the error.
func (r *reloadable) send(method, path string) string {
	response, err := r.open(method, path)
	if err != nil {
		return err.Error()
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return err.Error()
	}
	return fmt.Sprint(response.StatusCode, " ", string(body))
}

func (r *reloadable) wantAnswer(path, start string) {
	r.t.Helper()
	if got := r.send("GET", path); !strings.HasPrefix(got, start) {
		r.t.Fatalf("GET %s: got %s, want %s", path, got, start)
	}
}

func TestReloadsUnderLoadLoseNoRequest(t *testing.T) {
	t.Parallel()
	testenv.OnBothDatabases(t, func(t *testing.T, databaseURL string) {
		const credits, maxCalls = 1_000_000, 50_000
		r := startReloadable(t, databaseURL)
		r.sh.run("", "admin", "set-account", "Acme", "--add-credits", fmt.Sprint(credits)).want(0)

		var calls, paid atomic.Int64
		var finished atomic.Bool
		var clients sync.WaitGroup
		finish := func() {
			finished.Store(true)
			clients.Wait()
		}
		defer finish()
		for _, method := range []string{"GET", "GET", "GET", "POST", "POST", "POST"} {
			clients.Go(func() {
				for !finished.Load() && calls.Load() < maxCalls {
					if got := r.send(method, "/orders"); !strings.HasPrefix(got, "200 ") {
						t.Errorf("%s: %s", method, got)
						return
					}
					calls.Add(1)
					if method == "POST" {
						paid.Add(1)
					}
				}
			})
		}
		for round := range 10 {
			before := paid.Load()
			testenv.Eventually(t, "more calls are made", func() bool { return paid.Load() > before+3 || t.Failed() })
			path, secret := fmt.Sprint("/new", round), fmt.Sprint("secret", round)
			r.sh.write("api.yaml", reloadDescription+"  "+path+": {get: {x-keyward-scopes: [orders]}}\n")
			r.sh.write("secret.txt", secret)
			r.reload("reloaded the settings")
			r.wantAnswer(path, "200 "+secret)
			r.wantAnswer(fmt.Sprint("/new", round-1), "404")
			calls.Add(1)
		}
		finish()

		summary := r.must(200, "GET", "/console/usage/summary", r.session, "")
		got := fmt.Sprintf("%d %.0f %.0f", r.arrived.Load(), summary["today"], summary["credit_balance"])
		if want := fmt.Sprint(calls.Load(), calls.Load(), credits-paid.Load()); got != want {
			t.Errorf("the upstream's calls, the counted calls and the credits are %s, want %s", got, want)
		}
		t.Logf("%d calls, %d of them paid", calls.Load(), paid.Load())
		r.stop()
	})
}

func TestABadReloadKeepsTheOldSettings(t *testing.T) {
	t.Parallel()
	r := startReloadable(t, "")
	withPlans := func(plans string) string {
		settings, _, _ := strings.Cut(reloadSettings, "plans:")
		return "upstream: " + r.upstreamURL + settings + "plans: " + plans
	}
	for _, test := range []struct{ file, content, want string }{
		{"keyward.yaml", "routes: [", "keyward.yaml"},
		{"keyward.yaml", "", "is empty"},
		{"keyward.yaml", "upstraem: x", "upstraem"},
		{"keyward.yaml", "database_url: mysql://root:hunter2@db/x", "database_url"},
		{"keyward.yaml", withPlans("[{slug: other, per_minute: 1}]"), "is on the plan enterprise"},
		{"keyward.yaml", withPlans("[{slug: enterprise, per_minute: 1, scopes: [typo]}]"), "typo"},
		{"api.yaml", "<html>", "api.yaml"},
		{"secret.txt", "hunter2\nhunter2", "X-Secret"},
	} {
		r.writeSettings(reloadSettings)
		r.sh.write("api.yaml", reloadDescription)
		r.sh.write("secret.txt", "second")
		r.sh.write(test.file, test.content)
		r.reload("level=ERROR", "the old settings stay", test.want)
		r.wantAnswer("/orders", "200 first")
	}
	r.sh.run("", "admin", "set-account", "Acme", "--plan", "other").want(1, "enterprise")
	r.sh.write("secret.txt", "second")
	r.reload("reloaded the settings")
	r.wantAnswer("/orders", "200 second")
}

func TestAReloadChangesPlansAndNamesWhatNeedsARestart(t *testing.T) {
	t.Parallel()
	r := startReloadable(t, "")
	r.wantAnswer("/orders", "200")
	plans := "per_minute: 100, per_month: 2}, {slug: added, per_minute: 1}"
	r.writeSettings(strings.Replace(reloadSettings, "per_minute: 1000000}", plans, 1) + "allow_http: true\nlog_level: error")
	r.reload(`need a restart" settings="allow_http, log_level"`, "reloaded the settings")
	r.reload(`settings="allow_http, log_level"`) // They still differ from the running settings.

	// The call before the reload still counts.
	r.wantAnswer("/orders", "200")
	r.wantAnswer("/orders", "402")
	r.sh.run("", "admin", "set-account", "Acme", "--plan", "added").want(0)

	r.sh.write("api.yaml", strings.ReplaceAll(reloadDescription, "[orders]", "[purchases]"))
	r.reload("active keys hold scopes that no route has", "orders (1 key)")
}

func TestAStreamOutlivesAReloadButNotARevocation(t *testing.T) {
	t.Parallel()
	r := startReloadable(t, "")
	stream, err := r.open("GET", "/events")
	must(t, err)
	defer stream.Body.Close()
	r.reload("reloaded the settings")
	r.events <- " and more\n"
	lines := bufio.NewReader(stream.Body)
	if line, err := lines.ReadString('\n'); line != "first and more\n" {
		t.Fatalf("got %q, %v", line, err)
	}
	r.must(200, "DELETE", "/keys/"+r.keyID, r.session, "")
	if _, err := io.ReadAll(lines); err == nil {
		t.Error("the stream ended as if it were complete")
	}
}

func TestSIGHUPDoesNotEndAStart(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "")
	// The server waits in the middle of its start, until the test has written the settings to this pipe.
	pipe := filepath.Join(sh.dir, "keyward.yaml")
	must(t, syscall.Mkfifo(pipe, 0o600))
	p := &process{t: t, command: sh.command("serve", "--config", pipe), output: &testenv.Output{}}
	p.command.Stdout, p.command.Stderr = p.output, p.output
	must(t, p.command.Start())
	t.Cleanup(p.kill)
	settings, err := os.OpenFile(pipe, os.O_WRONLY, 0)
	must(t, err)
	must(t, p.command.Process.Signal(syscall.SIGHUP))
	must(t, settings.Close())
	testenv.Eventually(t, "the signal is handled", func() bool {
		return strings.Contains(p.output.String(), "not a regular file")
	})
	p.stop()
}

// newCertificate returns a self-signed certificate for 127.0.0.1, and its key, in PEM.
func newCertificate(t *testing.T) (certificate, key string) {
	t.Helper()
	public, private, err := ed25519.GenerateKey(nil)
	must(t, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{{127, 0, 0, 1}}}
	certificateBytes, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	must(t, err)
	keyBytes, err := x509.MarshalPKCS8PrivateKey(private)
	must(t, err)
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificateBytes})),
		string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyBytes}))
}

func TestAReloadChangesTheCertificate(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "")
	oldCertificate, oldKey := newCertificate(t)
	renewed, renewedKey := newCertificate(t)
	sh.write("cert.pem", oldCertificate)
	sh.write("key.pem", oldKey)
	server := sh.serve("--tls-cert", "cert.pem", "--tls-key", "key.pem")
	trusting := func(certificate string) *http.Client {
		roots := x509.NewCertPool()
		roots.AppendCertsFromPEM([]byte(certificate))
		trust := &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12}
		return &http.Client{Transport: &http.Transport{TLSClientConfig: trust}}
	}

	sh.write("cert.pem", renewed)
	server.reload("the old settings stay", "private key does not match")
	server.client = trusting(oldCertificate)
	server.must(401, "GET", "/keys", "", "")

	sh.write("key.pem", renewedKey)
	server.reload("reloaded the settings")
	server.must(401, "GET", "/keys", "", "") // The open connection keeps working.
	server.client = trusting(renewed)
	server.must(401, "GET", "/keys", "", "")
}
