package main

import "testing"

func TestAdminCommandsWarnOfAWeakPasswordAndGoOn(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "")
	sh.run(email, "admin", "create-user", "--email", email, "--account", "Acme", "--password-stdin").
		want(0, "Warning: This password is the e-mail address")
	sh.run("password\n", "admin", "reset-password", "--email", email, "--password-stdin").
		want(0, "Warning: This password is very common")
	sh.serve().signIn("password")
}
