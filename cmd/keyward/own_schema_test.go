package main

import (
	"crypto/rand"
	"strings"
	"testing"

	"keyward/internal/testenv"
)

// newRole creates a role that has no privileges. It returns the role's name, and the URL with that user.
func (sh *shell) newRole(url string) (name, roleURL string) {
	sh.t.Helper()
	name = "role_" + strings.ToLower(rand.Text())
	sh.administer(url, "CREATE ROLE "+name+" LOGIN")
	return name, strings.Replace(url, "keyward@", name+"@", 1)
}

// administer runs statements without migrating the database.
func (sh *shell) administer(url, statements string) {
	sh.t.Helper()
	_, err := sh.openRaw(url).ExecContext(sh.t.Context(), statements)
	must(sh.t, err)
}

func TestARoleWithOnlyItsOwnSchemaIgnoresTheTablesOfOthers(t *testing.T) {
	t.Parallel()
	shared := testenv.Postgres(t)
	sh := newShell(t, "")
	sh.createOwner()
	role, target := sh.newRole(shared)
	sh.administer(shared, "CREATE TABLE schema_versions (); CREATE TABLE service_tokens (); "+
		"CREATE TABLE users (); CREATE TABLE unfinished_copy ()")
	sh.run("", "admin", "copy-database", "--to", target+"&search_path=absent").want(1, "has no schema", "(absent)")
	sh.run("", "serve", "--database-url", target+"&search_path=absent").want(1, "has no schema", "(absent)")

	// The default search_path has the schema with the user's name, and then public.
	sh.administer(shared, "CREATE SCHEMA AUTHORIZATION "+role)
	onTarget := sh.with("KEYWARD_DATABASE_URL=" + target)
	onTarget.run("", "audit", "verify").want(1, "there is no Keyward database", "(schema "+role+")")
	sh.run("", "admin", "copy-database", "--to", target).want(0, "compared them all")
	sh.run("", "admin", "copy-database", "--to", target).want(1, "has data")
	moved := onTarget.serve()
	moved.signIn(password)
	moved.stop()
	if strings.Contains(moved.output.String(), ownershipWarning) {
		t.Errorf("the server warns the owner of its tables:\n%s", moved.output.String())
	}
	onTarget.run("", "admin", "rotate-secret").want(0)
	onTarget.run("", "audit", "verify").want(0, "is intact")
}

const ownershipWarning = "cannot add or drop partitions"

func TestAServerWarnsIfItCannotExtendTheAccessLog(t *testing.T) {
	t.Parallel()
	url := testenv.Postgres(t)
	sh := newShell(t, url)
	sh.createOwner()
	role, roleURL := sh.newRole(url)
	asRole := sh.with("KEYWARD_DATABASE_URL=" + roleURL)
	sh.administer(url, "GRANT ALL ON ALL TABLES IN SCHEMA public TO "+role)
	for _, step := range []struct {
		statements string
		warns      bool
	}{
		{"GRANT ALL ON SCHEMA public TO " + role, true},
		{"ALTER TABLE access_log OWNER TO " + role, false},
		{"REVOKE CREATE ON SCHEMA public FROM PUBLIC, " + role, true},
	} {
		sh.administer(url, step.statements)
		server := asRole.serve()
		server.stop()
		if output := server.output.String(); strings.Contains(output, ownershipWarning) != step.warns {
			t.Errorf("after %s, want a warning: %t\n%s", step.statements, step.warns, output)
		}
	}
}
