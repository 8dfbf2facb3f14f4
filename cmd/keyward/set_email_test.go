package main

import "testing"

func TestSetEmailChangesAUsersAddress(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "")
	sh.createOwner()
	sh.run("", "admin", "set-email", "--email", "owner@example.com", "--to", "nonsense").want(1, "e-mail address such as")
	sh.run("", "admin", "set-email", "--email", "owner@example.com", "--to", "New@example.com").want(0, "new@example.com")
	sh.run("", "admin", "sign-in-link", "--email", "new@example.com").want(0)
	sh.run("", "admin", "set-email", "--email", "owner@example.com", "--to", "b@example.com").want(1, "no user")
}
