package main

import (
	"crypto/x509"
	"encoding/pem"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httptrace"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"keyward/internal/testenv"
)

func TestFirstStartNeedsNothing(t *testing.T) {
	t.Parallel()
	testenv.OnBothDatabases(t, func(t *testing.T, databaseURL string) {
		sh := newShell(t, databaseURL)
		server := sh.serve()
		server.setUp()
		session := server.signIn(password)
		_, kept := server.mint(session)
		id, revoked := server.mint(session)
		server.must(200, "DELETE", "/keys/"+id, session, "")
		server.kill()

		server = sh.serve()
		server.must(200, "GET", "/listings", kept, "")
		server.must(401, "GET", "/listings", revoked, "")
		server.stop()
		if output := server.output.String(); strings.Contains(output, "/setup") ||
			!strings.Contains(output, "msg=stopped") {
			t.Errorf("the second run printed:\n%s", output)
		}
	})
}

func TestAStopLetsRunningRequestsFinish(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "")
	sh.createOwner()
	server := sh.serve()
	_, secret := server.mint(server.signIn(password))

	body, rest := io.Pipe()
	request := server.request("POST", "/listings", secret, body)
	request.Header.Set("Expect", "100-continue")
	request = request.WithContext(httptrace.WithClientTrace(t.Context(), &httptrace.ClientTrace{Got100Continue: func() {
		go func() { // the handler is waiting for the body
			_ = server.command.Process.Signal(syscall.SIGTERM)
			time.Sleep(200 * time.Millisecond)
			_, _ = io.WriteString(rest, `{"address": "1 Main St"}`)
			_ = rest.Close()
		}()
	}}))
	response, err := server.client.Do(request)
	must(t, err)
	must(t, response.Body.Close())
	must(t, server.command.Wait())
	if response.StatusCode != http.StatusCreated {
		t.Errorf("got %s", response.Status)
	}
}

func TestTLS(t *testing.T) {
	t.Parallel()
	lender := httptest.NewTLSServer(nil) // for its certificate, and a client that trusts it
	defer lender.Close()
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	must(t, err)
	sh := newShell(t, "")
	sh.write("cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw})))
	sh.write("key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	sh.createOwner()

	server := sh.serve("--tls-cert", "cert.pem", "--tls-key", "key.pem")
	server.client = lender.Client()
	if !strings.HasPrefix(server.url, "https://") {
		t.Fatalf("it runs at %s", server.url)
	}
	server.signIn(password)
	request := server.request("GET", "", "", nil)
	request.URL.Path = "/login"
	page, err := server.client.Do(request)
	must(t, err)
	must(t, page.Body.Close())
	if got := page.Header.Get("Strict-Transport-Security"); got != "max-age=31536000" {
		t.Errorf("Strict-Transport-Security is %q", got)
	}
	sh.run("", "serve", "--tls-cert", "key.pem", "--tls-key", "cert.pem").
		want(1, "cannot load the TLS certificate", "--tls-cert")
}

func (sh *shell) write(name, content string) string {
	sh.t.Helper()
	must(sh.t, os.WriteFile(filepath.Join(sh.dir, name), []byte(content), 0o600))
	return name
}

func TestFlagBeatsVariableBeatsFile(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "").with("KEYWARD_CONFIG=keyward.yaml")
	sh.write("keyward.yaml", "public_urls: [https://file.example]\nlog_format: json\n")
	withVariable := sh.with("KEYWARD_PUBLIC_URLS=https://variable.example,https://second.example")
	for want, server := range map[string]*process{
		"https://file.example":     sh.serve(),
		"https://variable.example": withVariable.serve(),
		"https://flag.example":     withVariable.serve("--public-urls", "https://flag.example"),
	} {
		if server.url != want || !strings.Contains(server.output.String(), `"msg":"listening"`) {
			t.Errorf("want %s and a JSON log, got:\n%s", want, server.output)
		}
	}
}

func TestAStartThatCannotSucceedSaysWhatToDo(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "")
	sh.createOwner()
	running := sh.serve()
	closed, err := testenv.FreeAddress()
	must(t, err)

	sh.run("", "serve", "--listen", strings.TrimPrefix(running.url, "http://")).want(1, "cannot listen on", "--listen")
	sh.run("", "serve", "--database-url", "postgres://me:hunter2@"+closed+"/keyward").
		want(1, "cannot connect to PostgreSQL", "Check that the server is running")
	sh.run("", "serve", "--database-url", "postgres://me:hunter2%zz@"+closed+"/keyward").want(1, "percent-encoded")
	sh.run("", "serve", "--database-url", "mysql://me:hunter2@"+closed).want(2, "postgres://")
	sh.with("KEYWARD_DATABASE_URL=host=db password=hunter2").run("", "serve").want(2, "KEYWARD_DATABASE_URL")
	sh.run("", "serve", "--listen", "nowhere").want(2, "127.0.0.1:8080")
	sh.run("", "serve", "--config", "absent.yaml").want(1, "cannot read the settings file", "absent.yaml")
	sh.with("KEYWARD_SECRET=hunter2").run("", "serve").want(1, "32 characters")
	sh.with("KEYWARD_SECRET="+strings.Repeat("hunter2", 5)).
		run("", "serve").
		want(1, "not the one that this database was set up with")

	sh.write("keyward.db", strings.Repeat("not a database ", 100))
	sh.run("", "serve", "--data-dir", ".").want(1, "cannot open the database", "restore it from a backup")
	if content, _ := os.ReadFile(
		filepath.Join(sh.dir, "keyward.db"),
	); string(
		content,
	) != strings.Repeat(
		"not a database ",
		100,
	) {
		t.Error("the file was changed")
	}
	running.signIn(password)
}

func TestAnUnwritableDataFolderSaysWhatToDo(t *testing.T) {
	t.Parallel()
	// Root can write anywhere, so a copy of the program runs as another user, in a folder that they can reach.
	dir, err := os.MkdirTemp("", "keyward-") //nolint:usetesting // t.TempDir is private to this user
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(dir)) })
	sh := newShell(t, "")
	sh.dir = dir
	program, err := os.ReadFile(sh.program)
	must(t, err)
	syscall.ForkLock.RLock() // a process forked meanwhile would hold the copy open, and it could not be run
	err = os.WriteFile(filepath.Join(dir, "keyward"), program, 0o755)
	syscall.ForkLock.RUnlock()
	must(t, err)
	asAnother := func(args ...string) *exec.Cmd {
		command := sh.command(args...)
		command.Path, command.Stdin = filepath.Join(dir, "keyward"), strings.NewReader(password)
		must(t, testenv.Unprivileged(command, dir))
		return command
	}

	must(t, os.Mkdir(filepath.Join(dir, "locked"), 0o555))
	finish(t, asAnother("serve", "--data-dir", "locked")).want(1, "cannot write to the data folder", "--data-dir")

	finish(t, asAnother("admin", "create-user", "--email", email, "--account", "Acme", "--password-stdin")).want(0)
	must(t, os.Chmod(filepath.Join(dir, "keyward-data", "keyward.db"), 0o400))
	finish(t, asAnother("serve")).want(1, "cannot open the database", "may write")
}
