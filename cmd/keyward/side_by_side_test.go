package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"keyward/internal/testenv"
)

// buildFirstRelease needs the whole git history, and takes a minute, so it is not part of every run.
func buildFirstRelease(t *testing.T) (program string) {
	t.Helper()
	if os.Getenv("KEYWARD_RELEASE_RUN") == "" {
		t.Skip("set KEYWARD_RELEASE_RUN=1 to build the first release from the git history")
	}
	source := t.TempDir()
	const script = `git archive 50d55f5 | tar -x -C "$0" && cd "$0" && go build -o first-release ./cmd/keyward`
	build := exec.CommandContext(t.Context(), "sh", "-c", script, source)
	build.Dir = "../.."
	finish(t, build).want(0)
	return filepath.Join(source, "first-release")
}

// This checks what docs/upgrading.md says about an old node that is left running.
func TestTheFirstReleaseBesideANewNode(t *testing.T) {
	t.Parallel()
	program := buildFirstRelease(t)
	testenv.OnBothDatabases(t, func(t *testing.T, databaseURL string) {
		today := newShell(t, databaseURL)
		release := today.with()
		release.program = program
		release.createOwner()
		release.run("", "admin", "set-account", "Acme", "--add-credits", "10").want(0)
		old := release.serve()
		session := old.signIn(password)
		const terms = `{"name": "Backend", "scopes": ["listings:read", "listings:write", "reviews:write"]}`
		first := old.must(201, "POST", "/keys", session, terms)
		oldKey := first["raw_key"].(string)
		old.must(201, "POST", "/listings", oldKey, `{"address": "1 Main Street"}`)

		fresh := today.serve()
		fresh.awaitLog("a node of the first release uses this database", 1)
		today.rotateSecret().want(1, "runs the first release")
		fresh.must(201, "POST", "/reviews", oldKey, `{"listing_number": 1}`)
		fresh.download("/api/v1/access-log", session) // A read writes the queued rows.
		old.must(500, "GET", "/access-log", session, "")
		// On PostgreSQL, each statement that the old node has prepared can fail once, after the migration.
		oldAnswers := func(status int, method, path, token string) {
			testenv.Eventually(t, "the old node answers "+method+" "+path, func() bool {
				got, _ := old.call(method, path, token, "")
				return got == status
			})
		}

		id, newKey := fresh.mint(session)
		today.run("", "admin", "set-budget", id, "--calls", "1", "--period", "total").want(0)
		testenv.Eventually(t, "the new node applies the budget", func() bool {
			status, _ := fresh.call("GET", "/listings", newKey, "")
			return status == 402
		})
		oldAnswers(200, "GET", "/listings", newKey)

		fresh.must(200, "DELETE", "/keys/"+first["id"].(string), session, "")
		oldAnswers(401, "GET", "/listings", oldKey)
		oldAnswers(200, "DELETE", "/keys/"+id, session)
		testenv.Eventually(t, "the new node refuses the key", func() bool {
			status, _ := fresh.call("GET", "/listings", newKey, "")
			return status == 401
		})
		t.Log("The old node's errors:", requestErrors(old.output))
		old.stop()
		release.run("", "serve").want(1, "written by a newer Keyward")
		today.run("", "audit", "verify").want(0)
		if log := fresh.download("/api/v1/access-log?status=201", session); !strings.Contains(log, `"credits":1`) {
			t.Errorf("the old node has spoiled the log: %s", log)
		}
		if strings.Contains(fresh.output.String(), "level=ERROR") {
			t.Error(fresh.output)
		}
	})
}
