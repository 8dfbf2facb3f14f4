package main

import (
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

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
	// The month before today has traffic too.
	day := func(ago int) string { return time.Now().UTC().AddDate(0, 0, -ago).Format(time.DateOnly) }
	for _, ago := range []int{25, 15, 5} {
		query := "/analytics?from=" + day(ago+4) + "&to=" + day(ago)
		if len(server.must(200, "GET", query, session, "")["data"].([]any)) == 0 {
			t.Errorf("%s has no traffic", query)
		}
	}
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
