package main

import (
	"strings"
	"testing"

	"keyward/internal/testenv"
)

func TestAMistakeInADatabaseURLIsNamedWithoutThePassword(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "")
	notPEM := sh.write("not.pem", "text")
	closed, err := testenv.FreeAddress()
	must(t, err)
	url := "postgres://me:hunter2@" + closed + "/keyward?"
	for options, want := range map[string][]string{
		"sslmode=verify-full&sslrootcert=hunter2.pem": {"no such file", "sslrootcert"},
		"sslrootcert=" + notPEM:                       {"sslrootcert", "PEM file"},
		"connect_timeout=5&sslmode=hunter2":           {"sslmode", "verify-full"},
		"sslcert=" + notPEM:                           {"sslcert and sslkey"},
		"service=hunter2":                             {"PGSERVICE"},
		"channel_binding=prefer&connect_timeout=x":    {"the option connect_timeout"},
		"target_session_attrs=hunter2":                {"the option target_session_attrs"},
		"default_query_exec_mode=hunter2":             {"the option default_query_exec_mode"},
		"sslkey=hunter2%zz":                           {"percent-encoded"},
	} {
		for _, command := range []string{"check", "serve"} {
			sh.run("", command, "--database-url", url+options).want(1, want...)
		}
	}
	sh.with("PGSSLROOTCERT=absent.pem").run("", "check", "--database-url", url).want(1, "PGSSLROOTCERT")
	sh.run("", "check", "--redis-url", "redis://:hunter2@"+closed+"/hunter2").want(1, "wrong database number")
	sh.run("", "check", "--database-url", url+"sslmode=require", "--redis-url", "redis://"+closed+"/1").want(0)
}

func TestARefusedConnectionSaysWhatToCheck(t *testing.T) {
	t.Parallel()
	url := testenv.Postgres(t)
	sh := newShell(t, "")
	sh.run("", "serve", "--database-url", url+"&currentSchema=keys").want(1, "use search_path")
	sh.run("", "serve", "--database-url", strings.Replace(url, "keyward@", "nobody@", 1)).want(1, "the user exists")
}
