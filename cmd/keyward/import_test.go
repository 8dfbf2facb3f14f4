package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/crypto/bcrypt"

	"keyward/internal/testenv"
	"keyward/models"
)

func TestImportedKeysWorkAsTheirCustomersSendThem(t *testing.T) {
	t.Parallel()
	testenv.OnBothDatabases(t, func(t *testing.T, databaseURL string) {
		sh := newShell(t, databaseURL)
		sh.createOwner()
		server := sh.serve()
		session := server.signIn(password)
		bring := func(format, content string, flags ...string) outcome {
			return sh.run(
				content,
				append([]string{"admin", "import", "-", "--from", format, "--account", "Acme"}, flags...)...)
		}
		works := func(secret string) bool {
			status, _ := server.call("GET", "/listings", secret, "")
			return status == 200
		}

		const plain, sanctum, drf, salted = "legacy-key-0123456789", "abcdefghijABCDEFGHIJ0123456789abcdefghijac23d2c3", "AbCd1234.abcdefghijklmnopqrstuvwxyz012345", "old_abc123secret"
		rows := "name,key,enabled,expires_at\nGood," + plain + ",,\nOff,disabled-key-0123456789,no,\nOld,expired-key-0123456789,,2001-01-01\n"
		bring("plain", rows+"Bad,,,\n").want(1, "line 5: The key is missing", "nothing was")
		bring("plain", rows, "--dry-run").want(0, "Would import 3 keys")
		server.must(401, "GET", "/listings", plain, "") // which the server remembers
		bring(
			"plain",
			rows,
		).want(0, "Imported 3 keys into 1 account (0 new): 1 active, 1 expired, 1 revoked", "listings:read: 3 keys")
		testenv.Eventually(t, "the key works", func() bool { return works(plain) })
		server.must(401, "GET", "/listings", "disabled-key-0123456789", "")
		server.must(401, "GET", "/listings", "expired-key-0123456789", "")

		hash, err := bcrypt.GenerateFromPassword([]byte(salted), bcrypt.MinCost)
		must(t, err)
		saltedRows := "name,hash,prefix\nSalted," + string(hash) + ",old_abc\n"
		bring("bcrypt", saltedRows).want(0)
		bring(
			"drf",
			"prefix,hashed_key\nAbCd1234,sha512$$c08063c70696730f2e97b22841ee3eb57e5f15a89ab16389b39b661b2ea55491678e26ddb981f1fa70b4cb3add05db41d0573151ea598006467afefb825e6497\n",
		).want(0)
		bring(
			"sanctum",
			fmt.Sprintf("id,name,token,abilities\n7,Phone,%x,\"[\"\"*\"\"]\"\n", models.HashOf(sanctum)),
			"--scopes",
			"listings:read",
		).want(0)
		for secret, want := range map[string]bool{salted: true, drf: true, "7|" + sanctum: true, sanctum: true, "8|" + sanctum: false, "7|" + plain: false, salted + "x": false, drf + "x": false} {
			if works(secret) != want {
				t.Errorf("%s works: %v", secret, !want)
			}
		}
		bring("bcrypt", saltedRows).want(0, "Imported 0 keys", "Already here: 1")

		phone := server.must(200, "GET", "/keys?q=phone", session, "")["data"].([]any)[0].(map[string]any)["id"].(string)
		ours := server.must(200, "POST", "/keys/"+phone+"/rotate", session, "")["raw_key"].(string)
		if !strings.HasPrefix(ours, "sk_live_") || !works(ours) || !works("7|"+sanctum) {
			t.Error("both secrets must work in the grace")
		}
		server.must(200, "POST", "/keys/"+phone+"/end-grace", session, "")
		server.must(401, "GET", "/listings", "7|"+sanctum, "")

		bring(
			"plain",
			strings.Replace(rows, plain+",,", plain+",false,", 1),
		).want(0, "revoked now because the file says so: 1")
		testenv.Eventually(t, "the key has stopped", func() bool { return !works(plain) })
		bring(
			"kong",
			"consumers:\n- {username: ada, keyauth_credentials: [{key: ada-key-0123456789}, {key: ada-key-9876543210}]}\n",
			"--by-owner",
		).want(0, "2 keys into 1 account (1 new)")
		if verdict := server.must(
			200,
			"POST",
			"/verify",
			strings.TrimSpace(sh.run("", "admin", "service-token", "--name", "app").want(0).output),
			`{"key": "ada-key-0123456789"}`,
		); verdict["external_id"] != "ada" {
			t.Errorf("got %v", verdict)
		}
		sh.run("", "admin", "service-token", "--name", "app").want(1, "already")
		sh.run("", "audit", "verify").want(0, "intact")
	})
}

func TestCheckListsTheRoutesAndTouchesNoData(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "")
	description := sh.write(
		"api.yaml",
		"swagger: '2.0'\nbasePath: /v1\npaths:\n  /pets:\n    get: {x-keyward-public: true}\n    post: {security: [{a: [x]}, {a: [y]}], x-keyward-cost: 2}\n",
	)
	sh.run("", "check", "--openapi", description).want(0, "GET   /v1/pets  public", "x, or y; 2 credits", "2 routes")
	var routes []struct {
		Method, Path string
		Scopes       []string
	}
	must(t, json.Unmarshal([]byte(sh.run("", "check", "--openapi", description, "--json").want(0).output), &routes))
	if got := fmt.Sprint(routes); got != "[{GET /v1/pets []} {POST /v1/pets [x y]}]" {
		t.Errorf("got %s", got)
	}
	sh.run("", "check", "--openapi", description, "--upstream", "http://localhost:1/v1").
		want(0, "set upstream to http://localhost:1\n")
	plans := sh.write("plans.yaml", "openapi: api.yaml\nplans: [{slug: a, per_minute: 1, scopes: [z]}]")
	sh.run("", "check", "--config", plans).want(1, `the scope "z"`)
	sh.run("", "check", "--openapi", sh.write("bad.json", "{\n\"paths\": {\n\"/a\" 1}}")).want(1, "bad.json, line 3")
	if _, err := os.Stat(filepath.Join(sh.dir, "keyward-data")); err == nil {
		t.Error("it made the data folder")
	}
}

// It times the whole command, on an empty SQLite or PostgreSQL database.
func BenchmarkImport(b *testing.B) {
	var rows strings.Builder
	rows.WriteString("name,hash,scopes,expires_at\n")
	for i := range 100_000 {
		fmt.Fprintf(&rows, "Key %d,%x,listings:read,2040-01-01 00:00:00\n", i, models.HashOf(fmt.Sprint(i)))
	}
	for name, database := range map[string]func(testing.TB) string{"sqlite": func(testing.TB) string { return "" }, "postgres": testenv.Postgres} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				b.StopTimer()
				sh := newShell(b, database(b))
				b.StartTimer()
				sh.run(rows.String(), "admin", "import", "-", "--from", "sha256", "--account", "Acme").
					want(0, "Imported 100,000 keys")
			}
		})
	}
}
