package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"keyward/internal/testenv"
)

func TestACommandThatNeedsDataCreatesNoDatabase(t *testing.T) {
	t.Parallel()
	testenv.OnBothDatabases(t, func(t *testing.T, databaseURL string) {
		sh := newShell(t, databaseURL)
		// If one command set the database up, the next command would find it.
		for _, command := range []string{
			"admin backup copy.db",
			"audit verify",
			"admin revoke-key key_1",
			"admin set-account Acme",
			"admin reset-password --email " + email,
			"admin service-token --name nginx --revoke",
		} {
			sh.run("", strings.Fields(command)...).want(1, "there is no Keyward database", "--data-dir")
		}
		files, err := os.ReadDir(sh.dir)
		must(t, err)
		if len(files) > 0 {
			t.Errorf("the commands left %v", files)
		}
	})
}

func TestAStrayEmptyDatabaseIsNeitherCopiedNorVerified(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "")
	folder := filepath.Join(sh.dir, "keyward-data")
	must(t, os.Mkdir(folder, 0o700))
	must(t, os.WriteFile(filepath.Join(folder, "keyward.db"), nil, 0o600))
	sh.run("", "admin", "backup", "copy.db").want(1, "the file is empty")

	// This command sets the database up before it refuses the address.
	sh.run(password, "admin", "create-user", "--email", "x", "--account", "Acme", "--password-stdin").want(1)
	sh.run("", "admin", "backup", "copy.db").want(1, "nothing was copied")
	sh.run("", "audit", "verify").want(1, "nothing was verified")

	// A new installation can be backed up before its first account exists. The file's name is still free.
	sh.serve()
	sh.run("", "admin", "backup", "copy.db").want(0, "Copied", "The backup has no account")
}
