package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"keyward/internal/testenv"
)

const asProgram = "RUN_AS_KEYWARD"

// TestMain lets the test binary stand in for the program, so that tests start it as a real process.
func TestMain(m *testing.M) {
	if os.Getenv(asProgram) != "" {
		main()
	}
	testenv.Main(m)
}

const (
	email    = "owner@example.com"
	password = "correct horse battery staple"
)

// shell runs the program in a folder of its own.
type shell struct {
	t   testing.TB
	dir string
	env []string
	// program is the test binary, unless a test has installed one.
	program string
	// lifetime ends a server that should not have started.
	lifetime time.Duration
}

func newShell(t testing.TB, databaseURL string) *shell {
	t.Helper()
	self, err := os.Executable()
	must(t, err)
	return &shell{
		t:        t,
		program:  self,
		lifetime: 8 * time.Minute,
		dir:      t.TempDir(),
		env:      []string{"KEYWARD_DATABASE_URL=" + databaseURL, "KEYWARD_LISTEN=127.0.0.1:0"},
	}
}

func (sh *shell) with(variables ...string) *shell {
	changed := *sh
	changed.env = slices.Concat(sh.env, variables)
	return &changed
}

func (sh *shell) command(args ...string) *exec.Cmd {
	sh.t.Helper()
	ctx, cancel := context.WithTimeout(sh.t.Context(), sh.lifetime)
	sh.t.Cleanup(cancel)
	command := exec.CommandContext(ctx, sh.program, args...)
	command.Dir, command.Env = sh.dir, append([]string{asProgram + "=1", "GORACE=atexit_sleep_ms=0"}, sh.env...)
	return command
}

type outcome struct {
	t        testing.TB
	exitCode int
	output   string
}

func (sh *shell) run(input string, args ...string) outcome {
	sh.t.Helper()
	command := sh.command(args...)
	command.Stdin = strings.NewReader(input)
	return finish(sh.t, command)
}

func finish(t testing.TB, command *exec.Cmd) outcome {
	t.Helper()
	output, err := command.CombinedOutput()
	if command.ProcessState == nil {
		t.Fatal(err)
	}
	return outcome{t, command.ProcessState.ExitCode(), string(output)}
}

func (o outcome) want(exitCode int, texts ...string) outcome {
	o.t.Helper()
	for _, text := range append(texts, "") {
		if o.exitCode != exitCode || !strings.Contains(o.output, text) || strings.Contains(o.output, "hunter2") ||
			strings.Contains(o.output, "goroutine ") {
			o.t.Fatalf("want exit code %d and %q, got %d:\n%s", exitCode, text, o.exitCode, o.output)
		}
	}
	return o
}

func (sh *shell) createOwner() {
	sh.t.Helper()
	sh.run(password+"\r\n", "admin", "create-user", "--email", email, "--account", "Acme", "--password-stdin").
		want(0, "enterprise plan", "as owner")
}

type process struct {
	t       testing.TB
	command *exec.Cmd
	output  *testenv.Output
	url     string
	client  *http.Client
}

var runningAt = regexp.MustCompile(`running at (\S+)\n`)

func (sh *shell) serve(flags ...string) *process {
	sh.t.Helper()
	return sh.start(append([]string{"serve"}, flags...)...)
}

func (sh *shell) start(args ...string) *process {
	sh.t.Helper()
	p := &process{
		t:       sh.t,
		command: sh.command(args...),
		output:  &testenv.Output{},
		client:  &http.Client{Transport: &http.Transport{}},
	}
	p.command.Stdout, p.command.Stderr = p.output, p.output
	must(sh.t, p.command.Start())
	sh.t.Cleanup(p.kill)
	testenv.Eventually(sh.t, "the server runs", func() bool {
		output := p.output.String()
		if strings.Contains(output, "keyward: ") {
			sh.t.Fatal(output)
		}
		return runningAt.MatchString(output)
	})
	p.url = runningAt.FindStringSubmatch(p.output.String())[1]
	return p
}

func (p *process) kill() {
	_ = p.command.Process.Kill()
	_ = p.command.Wait()
}

func (p *process) stop() {
	p.t.Helper()
	must(p.t, p.command.Process.Signal(syscall.SIGTERM))
	if err := p.command.Wait(); err != nil {
		p.t.Fatalf("%v\n%s", err, p.output)
	}
}

func (p *process) request(method, path, token string, body io.Reader) *http.Request {
	p.t.Helper()
	request, err := http.NewRequestWithContext(p.t.Context(), method, p.url+"/api/v1"+path, body)
	must(p.t, err)
	request.Header.Set("Authorization", "Bearer "+token)
	request.Header.Set("Idempotency-Key", rand.Text())
	return request
}

// call returns the status, and the answer's fields.
func (p *process) call(method, path, token, body string) (status int, fields map[string]any) {
	p.t.Helper()
	response, err := p.client.Do(p.request(method, path, token, bytes.NewBufferString(body)))
	must(p.t, err)
	defer response.Body.Close()
	_ = json.NewDecoder(response.Body).Decode(&fields)
	return response.StatusCode, fields
}

func (p *process) must(status int, method, path, token, body string) map[string]any {
	p.t.Helper()
	got, fields := p.call(method, path, token, body)
	if got != status {
		p.t.Fatalf("%s %s: got %d %v, want %d", method, path, got, fields, status)
	}
	return fields
}

func (p *process) signIn(password string) string {
	p.t.Helper()
	return p.must(201, "POST", "/session", "", `{"email": "`+email+`", "password": "`+password+`"}`)["token"].(string)
}

func (p *process) mint(session string) (id, secret string) {
	p.t.Helper()
	key := p.must(201, "POST", "/keys", session, `{"name": "Backend", "scopes": ["listings:read", "listings:write"]}`)
	return key["id"].(string), key["raw_key"].(string)
}

// download returns the body of a GET.
func (p *process) download(path, token string) string {
	p.t.Helper()
	request := p.request("GET", "", token, nil)
	request.URL.Path, request.URL.RawQuery, _ = strings.Cut(path, "?")
	response, err := p.client.Do(request)
	must(p.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	must(p.t, err)
	return string(body)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
