package main

import (
	"os"
	"path/filepath"
	"testing"
)

func TestBudgetsOnTheCommandLine(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "")
	sh.createOwner()
	server := sh.serve()
	session := server.signIn(password)
	member := sh.with("KEYWARD_URL="+server.url, "KEYWARD_TOKEN="+session)
	id, _ := server.mint(session)

	member.run("", "keys", "create", "Agent", "--budget-credits", "1,000", "--budget-period", "day").
		want(0, "It may use 1,000 credits a day", "resets at")
	member.run("", "keys", "create", "Agent", "--budget-period", "day").want(2, "needs a limit")
	member.run("", "keys", "set-budget", id).want(2, "--remove")
	member.run("", "keys", "set-budget", id, "--calls", "5").want(2, "period must be")
	member.run("", "keys", "set-budget", id, "--calls", "5", "--period", "total").want(0, "5 calls in total")
	member.run("", "keys", "list").want(0, "BUDGET", "0/5 calls in total", "0/1000 credits until")

	sh.run("", "admin", "set-budget", id, "--calls", "9", "--period", "month").want(0, "Only the operator")
	member.run("", "keys", "set-budget", id, "--remove").want(4, "only the operator")
	sh.run("", "admin", "set-budget", id, "--remove").want(0, "has no budget")
	member.run("", "keys", "set-budget", id, "--remove").want(0, "Removed the budget")

	file := filepath.Join(sh.dir, "keys.csv")
	const header = "name,key,budget_calls,Budget Period\n"
	must(t, os.WriteFile(file, []byte(header+"Trial,example_key_000000001,250,weekly\n"), 0o600))
	sh.run("", "admin", "import", file, "--from", "plain", "--account", "Acme").want(1, "period must be")
	must(t, os.WriteFile(file, []byte(header+"Trial,example_key_000000001,250,Total\n"), 0o600))
	sh.run("", "admin", "import", file, "--from", "plain", "--account", "Acme").want(0)
	member.run("", "keys", "list", "Trial", "--json").want(0, `"calls": 250`, `"locked": true`)
}
