package testenv

import (
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
)

// Server is a program that listens, and ends with its test.
type Server struct {
	Address string
	tb      testing.TB
	command func() *exec.Cmd
	running *exec.Cmd
	output  Output
}

func newServer(tb testing.TB, address string, command func() *exec.Cmd) *Server {
	tb.Helper()
	s := &Server{Address: address, tb: tb, command: command}
	tb.Cleanup(func() {
		s.Stop()
		if tb.Failed() {
			tb.Log(s.output.String())
		}
	})
	s.Start()
	return s
}

// Start waits until the program listens.
func (s *Server) Start() {
	s.tb.Helper()
	s.running = s.command()
	s.running.Stdout, s.running.Stderr = &s.output, &s.output
	must(s.tb, s.running.Start())
	Eventually(s.tb, s.running.Path+" listens", func() bool {
		connection, err := new(net.Dialer).DialContext(s.tb.Context(), "tcp", s.Address)
		return err == nil && connection.Close() == nil
	})
}

// Log returns what the program has printed.
func (s *Server) Log() string { return s.output.String() }

// Stop ends the program at once.
func (s *Server) Stop() {
	if s.running != nil {
		_ = s.running.Process.Signal(syscall.SIGKILL)
		_, s.running = s.running.Wait(), nil
	}
}

// Nginx runs nginx with some lines of its http block, which listen on address.
func Nginx(tb testing.TB, address, config string) *Server {
	tb.Helper()
	program, dir := Program(
		tb,
		"install nginx, as with `apt-get install nginx`",
		"nginx",
		"/usr/sbin/nginx",
	), tb.TempDir()
	const whole = `daemon off; master_process off; pid nginx.pid; events {}
http {
access_log off;
client_body_temp_path body; proxy_temp_path proxy;
fastcgi_temp_path fastcgi; uwsgi_temp_path uwsgi; scgi_temp_path scgi;
`
	must(tb, os.WriteFile(filepath.Join(dir, "nginx.conf"), []byte(whole+config+"\n}\n"), 0o600))
	return newServer(tb, address, func() *exec.Cmd {
		return exec.CommandContext(tb.Context(), program, "-p", dir, "-c", "nginx.conf", "-e", "stderr")
	})
}

// Caddy runs Caddy with a Caddyfile whose site listens on address.
func Caddy(tb testing.TB, address, config string) *Server {
	tb.Helper()
	program, dir := Program(tb, "install Caddy, as with `apt-get install caddy`", "caddy"), tb.TempDir()
	must(
		tb,
		os.WriteFile(filepath.Join(dir, "Caddyfile"), []byte("{\n\tadmin off\n\tauto_https off\n}\n"+config), 0o600),
	)
	return newServer(tb, address, func() *exec.Cmd {
		command := exec.CommandContext(tb.Context(), program, "run", "--config", "Caddyfile")
		command.Dir, command.Env = dir, []string{"HOME=" + dir}
		return command
	})
}

// Traefik runs Traefik on address, with a file for its file provider.
func Traefik(tb testing.TB, address, config string) *Server {
	tb.Helper()
	program, file := Program(tb, "install Traefik 3", "traefik"), filepath.Join(tb.TempDir(), "traefik.yaml")
	must(tb, os.WriteFile(file, []byte(config), 0o600))
	server := newServer(tb, address, func() *exec.Cmd {
		return exec.CommandContext(
			tb.Context(),
			program,
			"--entryPoints.web.address="+address,
			"--providers.file.filename="+file,
			"--providers.file.watch=false",
			"--providers.providersThrottleDuration=1ms",
			"--global.checkNewVersion=false",
			"--global.sendAnonymousUsage=false",
		)
	})
	Eventually(tb, "Traefik has read its file", func() bool { // until then, it has no route
		request, _ := http.NewRequestWithContext(tb.Context(), http.MethodGet, "http://"+address, nil)
		response, err := http.DefaultClient.Do(request)
		return err == nil && response.Body.Close() == nil && response.Header.Get("X-Request-Id") != ""
	})
	return server
}

// WSGI runs a Python module's `application` in the standard library's WSGI server.
// That server drops no header, so a test sees all that a proxy lets through.
func WSGI(tb testing.TB, module string) *Server {
	tb.Helper()
	const serve = `
import sys, wsgiref.simple_server as wsgi
wsgi.WSGIRequestHandler.log_message = lambda *_: None
wsgi.make_server(sys.argv[1], int(sys.argv[2]), application).serve_forever()
`
	program := Program(tb, "install Python 3", "python3")
	address := Address(tb)
	host, port, _ := net.SplitHostPort(address)
	return newServer(tb, address, func() *exec.Cmd {
		return exec.CommandContext(tb.Context(), program, "-c", module+serve, host, port)
	})
}

// Address is FreeAddress for a test.
func Address(tb testing.TB) string {
	tb.Helper()
	address, err := FreeAddress()
	must(tb, err)
	return address
}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}
