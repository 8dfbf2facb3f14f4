package main

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"keyward/internal/testenv"
)

func TestTheDemoSendsRealTrafficAndLeavesNothing(t *testing.T) {
	t.Parallel()
	// It must not touch the database or use the secret of an installation on the same machine.
	sh := newShell(t, "postgres://unused.invalid/keyward")
	server := sh.with("TMPDIR="+sh.dir, "KEYWARD_SECRET=short").start("demo")
	session := server.signIn(regexp.MustCompile(`Password: +(\w+)`).FindStringSubmatch(server.output.String())[1])

	testenv.Eventually(
		t,
		"each of its keys has been sent",
		func() bool { return len(server.must(200, "GET", "/analytics", session, "")["data"].([]any)) == 6 },
	)
	if log := server.download(
		"/api/v1/access-log?format=csv",
		session,
	); !strings.Contains(log, ",201,") ||
		!strings.Contains(log, "authentication_failed") {
		t.Errorf("the log has no write or no refusal:\n%s", log)
	}
	server.stop()
	if left, err := os.ReadDir(
		sh.dir,
	); err != nil || len(left) > 0 ||
		strings.Contains(server.output.String(), "ERROR") {
		t.Errorf("it left %v (%v), and printed:\n%s", left, err, server.output)
	}
}
