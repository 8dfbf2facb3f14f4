package main

import (
	"strings"
	"testing"

	"keyward/internal/testenv"
)

func TestAdminCommandsBesideARunningServer(t *testing.T) {
	t.Parallel()
	testenv.OnBothDatabases(t, func(t *testing.T, databaseURL string) {
		sh := newShell(t, databaseURL)
		sh.createOwner()
		server := sh.serve()
		session := server.signIn(password)
		id, secret := server.mint(session)
		server.must(200, "GET", "/listings", secret, "")

		sh.run("", "admin", "revoke-key", "key_unknown").want(1, "There is no key", "starts with key_")
		if mistake := sh.run("", "admin", "revoke-key", secret).want(1); strings.Contains(mistake.output, secret) {
			t.Errorf("the secret was repeated: %s", mistake.output)
		}
		sh.run("", "admin", "revoke-key", id).want(0, "is revoked")
		testenv.Eventually(t, "the key is refused", func() bool {
			status, _ := server.call("GET", "/listings", secret, "")
			return status == 401
		})

		reset := sh.run("", "admin", "reset-password", "--email", " Owner@Example.com").want(0, "New password: ")
		server.must(401, "GET", "/keys", session, "")
		_, printed, _ := strings.Cut(reset.output, "New password: ")
		entries := server.must(200, "GET", "/audit?actor_id=admin", server.signIn(strings.TrimSpace(printed)), "")["data"].([]any)
		for i, action := range []string{"user.password_reset", "key.revoked"} {
			if entry := entries[i].(map[string]any); entry["action"] != action || entry["actor_id"] != "admin" {
				t.Errorf("want %s by admin, got %v", action, entry)
			}
		}

		sh.run("\ufeff a new password \n", "admin", "reset-password", "--email", email, "--password-stdin").want(0)
		server.signIn(" a new password ")
	})
}

func TestCreateUserExplainsWhatIsWrong(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "")
	sh.createOwner()
	create := func(input, email, account string, flags ...string) outcome {
		return sh.run(
			input,
			append(
				[]string{"admin", "create-user", "--email", email, "--account", account, "--password-stdin"},
				flags...)...)
	}
	create(
		"short",
		"nobody",
		"Acme",
		"--role",
		"boss",
		"--plan",
		"gold",
	).want(1, "at least 8", "name@example.com", "owner, developer or auditor", "growth")
	create(password, email, "Acme").want(1, "a member of this account already")
	create(password, "new@example.com", "acct_mistyped").want(1, "There is no account")
	create("two\nlines of text", "new@example.com", "Acme").want(1, "one line")
	create(password, "new@example.com", "Acme", "--role", "Auditor").want(0, "as auditor")
	create(password, email, "Second").want(0, "developer plan", "keeps their password")
	sh.run("", "admin", "create-user", "--email", email).want(2, "--account", "--help")
	sh.run("", "admin", "reset-password", "--email", "nobody@example.com").want(1, "There is no user")
}

func TestSetAccountReachesARunningServer(t *testing.T) {
	t.Parallel()
	testenv.OnBothDatabases(t, func(t *testing.T, databaseURL string) {
		sh := newShell(t, databaseURL)
		sh.createOwner()
		server := sh.serve()
		_, secret := server.mint(server.signIn(password))
		server.must(200, "GET", "/listings", secret, "")
		set := func(flags ...string) outcome {
			return sh.run("", append([]string{"admin", "set-account", "Acme"}, flags...)...)
		}

		set(
			"--plan",
			"Growth",
			"--per-minute",
			"100000",
			"--per-day",
			"none",
			"--per-month",
			"1,500",
			"--add-credits",
			"10",
		).
			want(0, "plan:       growth", "per day:    unlimited (its own)", "per month:  1,500 (its own)", "credits:    10")
		testenv.Eventually(t, "the server has the new limits", func() bool {
			_, summary := server.call("GET", "/console/usage/summary", secret, "")
			return summary["token_balance"] == 1499.0 && summary["daily_limit"] == nil &&
				summary["credit_balance"] == 10.0
		})

		set("--plan", "startup", "--add-credits", "-11").want(1, "fewer than 11 credits")
		set("--plan", "gold").want(1, "developer, startup, growth or enterprise")
		set("--per-minute", "0").want(1, "from 1 to")
		set("--per-day", "1.5").want(2, "--per-day", "whole number")
		sh.run("", "admin", "set-account", "Nobody").want(1, "There is no account", "Looked in ")
		set(
			"--per-month",
			"plan",
			"--add-credits=-4",
		).want(0, "plan:       growth", "per month:  2,000,000,", "credits:    6")

		sh.write("plans.yaml", "plans: [{slug: business, per_minute: 120}]")
		sh.run("", "serve", "--config", "plans.yaml").want(1, "on the plan growth", "--plan business")
		set("--config", "plans.yaml", "--plan", "business").want(0)
		sh.write("plans.yaml", "plans: [{slug: business, per_minute: 120, scopes: [listing:read]}]")
		sh.run("", "serve", "--config", "plans.yaml").want(1, `the scope "listing:read"`)
	})
}

func TestCommandsFollowTheServersPlansAndScopes(t *testing.T) {
	t.Parallel()
	testenv.OnBothDatabases(t, func(t *testing.T, databaseURL string) {
		sh := newShell(t, databaseURL)
		sh.write(
			"own.yaml",
			"plans: [{slug: free, per_minute: 30, per_day: 5}, {slug: pro, per_minute: 90}]\nroutes: [{method: GET, path: /notes, scopes: [notes:read]}]",
		)
		sh.serve("--config", "own.yaml").stop()

		sh.run(password, "admin", "create-user", "--email", email, "--account", "Acme", "--password-stdin").
			want(0, "on the pro plan")
		sh.run("", "admin", "set-account", "Acme").want(0, "90", "unlimited")
		sh.run("", "admin", "set-account", "Acme", "--plan", "free").want(0, "30")
		bring := []string{"admin", "import", "-", "--from", "plain", "--account", "Customer"}
		sh.run("name,key,scopes\na,0123456789abcdef0123,\n", bring...).want(1, "Give --scopes")
		sh.run("name,key,scopes\na,0123456789abcdef0123,*\n", bring...).want(0, "notes:read: 1 key\n")
		sh.serve("--config", "own.yaml").stop()

		sh.run("", "serve").want(1, "which the settings do not have")
		sh.run("", "admin", "set-account", "Acme", "--plan", "developer").want(0)
	})
}
