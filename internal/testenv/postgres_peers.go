package testenv

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"
)

// openFolder returns a temporary folder that a server's own user can reach.
func openFolder(tb testing.TB) string {
	tb.Helper()
	dir, err := os.MkdirTemp("", "keyward-server-") //nolint:usetesting // Only this user can enter tb.TempDir.
	must(tb, err)
	tb.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

// PgBouncer runs PgBouncer with its default settings in front of a database from Postgres, and returns it with its URL.
// mode is session or transaction.
func PgBouncer(tb testing.TB, databaseURL, mode string) (*Server, string) {
	tb.Helper()
	program := Program(tb, "install PgBouncer, as with `apt-get install pgbouncer`", "pgbouncer", "/usr/sbin/pgbouncer")
	const settings = `[databases]
* = host=%s port=%s
[pgbouncer]
listen_addr = %s
listen_port = %s
unix_socket_dir =
auth_type = trust
auth_file = users.txt
pool_mode = %s
`
	address, dir := Address(tb), openFolder(tb)
	host, port, _ := net.SplitHostPort(address)
	serverHost, serverPort, _ := net.SplitHostPort(shared.address)
	files := map[string]string{
		"pgbouncer.ini": fmt.Sprintf(settings, serverHost, serverPort, host, port, mode),
		"users.txt":     `"keyward" ""`,
	}
	for name, text := range files {
		must(tb, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644)) // Another user reads it.
	}
	server := newServer(tb, address, func() *exec.Cmd {
		command := exec.Command(program, "pgbouncer.ini") //nolint:noctx // It must outlive the servers that use it.
		command.Dir = dir
		must(tb, Unprivileged(command, dir))
		return command
	})
	return server, strings.Replace(databaseURL, shared.address, address, 1)
}

// Standby runs a hot standby of the server that Postgres has started, and returns its address.
func Standby(tb testing.TB) string {
	tb.Helper()
	programs, dir, address := filepath.Dir(shared.server.Path), openFolder(tb), Address(tb)
	command := func(name string, arguments ...string) *exec.Cmd {
		next := exec.CommandContext(tb.Context(), filepath.Join(programs, name), arguments...)
		next.Dir = dir
		next.Cancel = func() error { return next.Process.Signal(syscall.SIGQUIT) } // This also ends its children.
		must(tb, Unprivileged(next, dir))
		return next
	}
	backUp := command("pg_basebackup", "--dbname", postgresURL("postgres"), "--pgdata", ".",
		"--write-recovery-conf", "--checkpoint=fast", "--no-sync")
	if output, err := backUp.CombinedOutput(); err != nil {
		tb.Fatalf("pg_basebackup: %v\n%s", err, output)
	}
	host, port, _ := net.SplitHostPort(address)
	server := command("postgres", "-D", ".", "-h", host, "-p", port, "-k", "",
		"-c", "fsync=off", "-c", "max_connections=300")
	must(tb, server.Start())
	tb.Cleanup(func() { _ = server.Wait() })
	Eventually(tb, "the standby takes connections", func() bool {
		url := strings.Replace(postgresURL("postgres"), shared.address, address, 1)
		connection, err := pgx.Connect(tb.Context(), url)
		return err == nil && connection.Close(tb.Context()) == nil
	})
	return address
}
