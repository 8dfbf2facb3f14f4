package main

import (
	"fmt"
	"testing"

	"keyward/internal/testenv"
	"keyward/models"
)

func TestImportedLimitsAreEnforced(t *testing.T) {
	t.Parallel()
	testenv.OnBothDatabases(t, func(t *testing.T, databaseURL string) {
		sh := newShell(t, databaseURL)
		sh.createOwner()
		rows := []byte("hash,key_auth_id,for_workspace_id,remaining_requests,ratelimit_limit,ratelimit_duration\n")
		for secret, cells := range map[string]string{
			"one-use-left": "shop,,1,,",
			"one-a-minute": "shop,,,1,60000",
			"above-plan":   "shop,,,5000,1000",
			"root-key":     "shop,ws_1,,,",
			"other-api":    "staff,,,,",
		} {
			rows = fmt.Appendf(rows, "%x,%s\n", models.HashOf(secret), cells)
		}
		command := []string{"admin", "import", "-", "--from", "unkey", "--account", "Acme"}
		sh.run(string(rows), append(command, "--dry-run")...).want(0, "Would import 4 keys", "Warning: The file mixes")
		sh.run(string(rows), append(command, "--api", "shop")...).
			want(0, "Imported 3 keys", "1 of the keys are Unkey's root keys", "1 of the keys have a rate limit above")

		server := sh.serve()
		for secret, statuses := range map[string][]int{
			"one-use-left": {200, 402},
			"one-a-minute": {200, 429},
			"root-key":     {401},
			"other-api":    {401},
		} {
			for _, status := range statuses {
				server.must(status, "GET", "/listings", secret, "")
			}
		}
	})
}

func TestAnImportNamesTheSettingThatOldClientsNeed(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "")
	sh.createOwner()
	bring := func(format, rows string) outcome {
		return sh.run(rows, "admin", "import", "-", "--from", format, "--account", "Acme")
	}
	const kong = "key\nan-old-key-0123456789\n"
	bring("drf", fmt.Sprintf("prefix,hashed_key\nAbCd1234,sha512$$%0128d\n", 1)).
		want(0, "`Authorization: Api-Key <key>`", "`keys: {schemes: [Bearer, Api-Key]}`")
	const setting = "keys: {headers: [X-API-Key, Authorization, apikey]}"
	bring("kong", kong).want(0, "`apikey: <key>`", setting)

	sh.serve("--config", sh.write("server.yaml", setting)).stop()
	bring("kong", kong).want(0, "which the server accepts")
}
