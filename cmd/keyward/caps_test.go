package main

import (
	"compress/gzip"
	"io"
	"os"
	"testing"
)

func TestSetAccountShowsAndSetsCaps(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "")
	sh.createOwner()
	set := func(flags ...string) outcome {
		return sh.run("", append([]string{"admin", "set-account", "Acme"}, flags...)...)
	}
	set(
		"--plan",
		"developer",
	).want(0, "sandbox:    50,000, 0 used", "keys:       100, 0 active", "storage:    1 GiB, 2.")
	set("--max-keys", "7", "--max-storage", "5GiB", "--sandbox-per-day", "none").
		want(0, "sandbox:    unlimited (its own)", "keys:       7 (its own)", "storage:    5 GiB (its own)")
	set("--max-keys", "many").want(2, "whole number of keys")
	set("--max-storage", "big").want(2, "is not a size")

	// A command that has no settings follows the plans of the last server.
	sh.write("plans.yaml", "plans: [{slug: developer, per_minute: 60, max_storage: 3MiB}]")
	sh.serve("--config", "plans.yaml").stop()
	set("--max-keys", "plan", "--max-storage", "plan").want(0, "keys:       unlimited,", "storage:    3 MiB,")
}

func TestAnUpgradedDatabaseGetsNoCapsAndItsStorageIsCounted(t *testing.T) {
	t.Parallel()
	packed, err := os.Open("testdata/format-1.db.gz")
	must(t, err)
	defer packed.Close()
	unpacker, err := gzip.NewReader(packed)
	must(t, err)
	database, err := io.ReadAll(unpacker)
	must(t, err)
	sh := newShell(t, "").with("KEYWARD_SECRET=the secret of the database of format 1", "KEYWARD_DATA_DIR=.")
	sh.write("keyward.db", string(database))

	uncapped := []string{"sandbox:    unlimited,", "keys:       unlimited,", "storage:    unlimited, "}
	sh.run("", "admin", "set-account", "Acme", "--plan", "developer").want(0, uncapped...).want(0, "KiB used")
	sh.serve().stop()
	sh.run("", "admin", "set-account", "Acme").want(0, uncapped...)
}
