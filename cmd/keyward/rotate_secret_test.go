package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"keyward/internal/platform/database"
	"keyward/internal/testenv"
)

const (
	firstSecret  = "the first secret, which is long enough"
	secondSecret = "the second secret, which is long enough"
)

func (sh *shell) rotateSecret(flags ...string) outcome {
	sh.t.Helper()
	return sh.run("", append([]string{"admin", "rotate-secret"}, flags...)...)
}

// secretFile returns the path of the one secret file whose name matches the pattern.
func (sh *shell) secretFile(pattern string) string {
	sh.t.Helper()
	found, _ := filepath.Glob(filepath.Join(sh.dir, "keyward-data", pattern))
	if len(found) != 1 {
		sh.t.Fatalf("the files like %s are %v", pattern, found)
	}
	return found[0]
}

func (sh *shell) readSecret(pattern string) string {
	sh.t.Helper()
	content, err := os.ReadFile(sh.secretFile(pattern))
	must(sh.t, err)
	return strings.TrimSpace(string(content))
}

func TestRotateSecretBesideARunningServer(t *testing.T) {
	t.Parallel()
	testenv.OnBothDatabases(t, func(t *testing.T, databaseURL string) {
		sh := newShell(t, databaseURL)
		sh.rotateSecret().want(1, "there is no Keyward database")
		sh.createOwner()
		server := sh.serve()
		session := server.signIn(password)
		_, key := server.mint(session)
		const exportPath, keyPath = "/api/v1/audit?format=csv", "/.well-known/keyward-audit-key"
		oldExport, oldKey := server.download(exportPath, session), strings.TrimSpace(server.download(keyPath, ""))
		oldSecret := sh.readSecret("secret")

		rotated := sh.rotateSecret().want(0, "Replaced the secret", "Earlier exports verify with "+oldKey, "secret.old-")
		newSecret := sh.readSecret("secret")
		if sh.readSecret("secret.old-*") != oldSecret || strings.Contains(rotated.output, newSecret) {
			t.Errorf("the old secret was not kept, or the new one was printed:\n%s", rotated.output)
		}
		_ = server.command.Wait()
		outcome{t, server.command.ProcessState.ExitCode(), server.output.String()}.want(1, "secret was replaced")
		sh.with("KEYWARD_SECRET="+oldSecret).run("", "serve").want(1, "was replaced at 20", "keyward-data/secret")

		server = sh.serve()
		server.must(200, "GET", "/listings", key, "")
		server.mint(session)
		newExport, newKey := server.download(exportPath, session), strings.TrimSpace(server.download(keyPath, ""))
		rotated.want(0, "now has the public key "+newKey)
		sh.run("", "audit", "verify").want(0, "is intact")
		verify := func(export, key string) outcome { return sh.run(export, "audit", "verify", "-", "--public-key", key) }
		verify(oldExport, oldKey).want(0, "intact through entry 4")
		verify(oldExport, newKey).want(1, "needs the key of that time")
		verify(newExport, newKey).want(0, "intact through entry 7", "At entry 6")
		verify(newExport, oldKey).want(0, "changed to "+newKey, "could forge")
	})
}

func TestRotateSecretWithVariables(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "")
	first, second := sh.with("KEYWARD_SECRET="+firstSecret), sh.with("KEYWARD_SECRET="+secondSecret)
	first.createOwner()
	first.with("KEYWARD_NEW_SECRET=hunter2").rotateSecret().want(1, "KEYWARD_NEW_SECRET is too short")
	first.with("KEYWARD_NEW_SECRET="+firstSecret).rotateSecret().want(1, "has already")
	first.rotateSecret("--old-secret-is-lost").want(1, "is not lost")
	second.rotateSecret().want(1, "is not the one", "If it is lost")

	// A secret that was pasted with its line ending is the same secret.
	forward := first.with("KEYWARD_NEW_SECRET= " + secondSecret + "\r\n")
	forward.rotateSecret().want(0, "Set KEYWARD_SECRET to the value of KEYWARD_NEW_SECRET")
	forward.rotateSecret().want(0, "An earlier run")
	sh.secretFile("*") // only the database
	second.with("KEYWARD_NEW_SECRET="+firstSecret).rotateSecret().want(1, "cannot be used again")

	second.rotateSecret().want(0, "The new secret is in the file", "Set KEYWARD_SECRET to its content")
	second.rotateSecret("--old-secret-is-lost").want(1, "is not lost", "keyward-data/secret")
	sh.run("", "audit", "verify").want(0, "Entries: 4")
}

func TestACrashDuringARotationLosesNeitherSecret(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "")
	sh.createOwner()
	data := filepath.Join(sh.dir, "keyward-data")
	snapshots := t.TempDir()
	must(t, os.CopyFS(filepath.Join(snapshots, "before"), os.DirFS(data)))
	sh.rotateSecret().want(0)
	must(t, os.CopyFS(filepath.Join(snapshots, "after"), os.DirFS(data)))
	newSecret, oldSecret := sh.readSecret("secret"), sh.readSecret("secret.old-*")
	db, err := database.Open(t.Context(), "", data)
	must(t, err)
	defer db.Close()
	fingerprint, err := db.Fact(t.Context(), "secret_fingerprint")
	must(t, err)

	// crashed returns a folder in which the new secret is written, and not yet renamed.
	crashed := func(snapshot string) *shell {
		left := newShell(t, "")
		must(t, os.CopyFS(filepath.Join(left.dir, "keyward-data"), os.DirFS(filepath.Join(snapshots, snapshot))))
		left.write("keyward-data/secret", oldSecret)
		left.write("keyward-data/secret.new-"+fingerprint[:12], newSecret)
		return left
	}
	wantSecret := func(left *shell, secret, entries string) {
		t.Helper()
		left.run("", "audit", "verify").want(0, entries)
		if left.readSecret("secret") != secret {
			t.Error("the secret file has the wrong secret")
		}
	}
	uncommitted := crashed("before")
	wantSecret(uncommitted, oldSecret, "Entries: 2")
	uncommitted.rotateSecret().want(0, "Replaced")

	wantSecret(crashed("after"), newSecret, "Entries: 3")
	repeated := crashed("after")
	repeated.rotateSecret().want(0, "An earlier run")
	wantSecret(repeated, newSecret, "Entries: 3")
}

func TestARotationThatCannotSaveTheNewSecretChangesNothing(t *testing.T) {
	t.Parallel()
	sh := newShell(t, testenv.Postgres(t)).with("KEYWARD_SECRET=" + firstSecret)
	sh.createOwner()
	sh.rotateSecret("--data-dir", sh.write("a-file", "")+"/data").want(1, "was not replaced", "cannot keep the new secret")
	sh.run("", "audit", "verify").want(0, "Entries: 2")
}

// No server of this release has opened this database, so nothing has stored its public key.
func TestALostSecretWhosePublicKeyIsUnknown(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "")
	sh.createOwner()
	sh.write("keyward-data/secret", "")
	sh.run("", "serve").want(1, "is not the one", "rotate-secret")
	must(t, os.Remove(sh.secretFile("secret")))
	sh.run("", "serve").want(1, "rotate-secret")
	sh.rotateSecret().want(1, "there is no file")
	sh.rotateSecret("--old-secret-is-lost").want(0, "Replaced")

	server := sh.serve()
	export := server.download("/api/v1/audit?format=jsonl", server.signIn(password))
	sh.run(export, "audit", "verify", "-", "--public-key", server.download("/.well-known/keyward-audit-key", "")).
		want(0, "only their hashes were checked. Such entries: 2")
	sh.run("", "audit", "verify").want(0)
	sh.execute("", "UPDATE audit_entries SET ip = 'edited' WHERE sequence = 1")
	sh.run("", "audit", "verify").want(1, "entry 1 ")
}

func TestANodeOfTheFirstReleaseIsReportedAndPreventsARotation(t *testing.T) {
	t.Parallel()
	for now, databaseURL := range map[string]string{"unixepoch() * 1000000": "", "now()": testenv.Postgres(t)} {
		sh := newShell(t, databaseURL)
		sh.createOwner()
		sh.execute(databaseURL, "INSERT INTO nodes (name, has_redis, seen_at) VALUES ('elder', FALSE, "+now+")")
		sh.rotateSecret().want(1, "was not replaced", `"elder" runs the first release`)
		sh.serve().awaitLog("a node of the first release uses this database", 1)
	}
}
