package testenv

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
)

// shared is the one PostgreSQL of a test binary, started when a test first asks for it.
var shared struct {
	once    sync.Once
	dir     string
	address string
	server  *exec.Cmd
	err     error
}

// Main runs a package's tests and then stops the PostgreSQL that they used.
func Main(m *testing.M) {
	m.Run()
	if shared.server != nil {
		_ = shared.server.Process.Signal(os.Interrupt) // its fast shutdown
		_ = shared.server.Wait()
	}
	if shared.dir != "" {
		_ = os.RemoveAll(shared.dir)
	}
}

// OnBothDatabases runs test on SQLite, with an empty URL, and on a new PostgreSQL database.
func OnBothDatabases(t *testing.T, test func(t *testing.T, databaseURL string)) {
	t.Helper()
	t.Run("sqlite", func(t *testing.T) {
		t.Parallel()
		test(t, "")
	})
	t.Run("postgres", func(t *testing.T) {
		t.Parallel()
		test(t, Postgres(t))
	})
}

// Postgres returns the URL of a new, empty database. The package's TestMain must call Main.
func Postgres(tb testing.TB) string {
	tb.Helper()
	initdb := Program(
		tb,
		"install PostgreSQL, as with `apt-get install postgresql` or `brew install postgresql`",
		"initdb",
		"/usr/lib/postgresql/*/bin/initdb",
		"/usr/pgsql-*/bin/initdb",
		"/opt/homebrew/opt/postgresql*/bin/initdb",
	)
	shared.once.Do(func() { shared.err = startPostgres(context.Background(), initdb) })
	if shared.err != nil {
		tb.Fatalf("start PostgreSQL: %v", shared.err)
	}
	name := "test_" + strings.ToLower(rand.Text())
	if err := administer(tb.Context(), "CREATE DATABASE "+name); err != nil {
		tb.Fatalf("create a database: %v", err)
	}
	tb.Cleanup(func() { _ = administer(context.Background(), "DROP DATABASE "+name+" WITH (FORCE)") })
	return postgresURL(name)
}

func postgresURL(database string) string {
	return "postgres://keyward@" + shared.address + "/" + database + "?sslmode=disable"
}

func administer(ctx context.Context, statement string) error {
	connection, err := pgx.Connect(ctx, postgresURL("postgres"))
	if err != nil {
		return err
	}
	_, err = connection.Exec(ctx, statement)
	return errors.Join(err, connection.Close(ctx))
}

func startPostgres(ctx context.Context, initdb string) (err error) {
	if initdb, err = filepath.EvalSymlinks(initdb); err != nil {
		return err
	}
	if shared.dir, err = os.MkdirTemp("", "keyward-postgres-"); err != nil {
		return err
	}
	if shared.address, err = FreeAddress(); err != nil {
		return err
	}
	host, port, _ := net.SplitHostPort(shared.address)

	create := exec.CommandContext(
		ctx,
		initdb,
		"-D",
		".",
		"-U",
		"keyward",
		"-A",
		"trust",
		"-E",
		"UTF8",
		"--no-locale",
		"--no-sync",
	)
	server := exec.CommandContext(
		ctx,
		filepath.Join(filepath.Dir(initdb), "postgres"),
		"-D",
		".",
		"-h",
		host,
		"-p",
		port,
		"-k",
		"",
		"-c",
		"fsync=off",
		"-c",
		"max_connections=300",
		"-c",
		"timezone=Asia/Kathmandu",
	) // so that nothing leans on the server's zone
	var log Output
	for _, command := range []*exec.Cmd{create, server} {
		command.Dir, command.Stdout, command.Stderr = shared.dir, &log, &log
		if err := Unprivileged(command, shared.dir); err != nil {
			return err
		}
	}
	if err := create.Run(); err != nil {
		return fmt.Errorf("initdb: %w\n%s", err, &log)
	}
	if err := server.Start(); err != nil {
		return err
	}
	shared.server = server
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(20 * time.Millisecond) {
		if err := administer(ctx, "SELECT 1"); err == nil {
			return nil
		} else if time.Now().After(deadline) {
			return fmt.Errorf("%w\n%s", err, &log)
		}
	}
}
