package main

import "testing"

func TestCheckListsPricesThatDependOnUse(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "")
	settings := sh.write("keyward.yaml", `
routes:
  - {method: POST, path: /jobs, scopes: [jobs], reserve: 1}
  - {method: POST, path: /chat, scopes: [models], reserve: 20000, usage: {format: openai, input: 0.25, output: 10}}
`)
	sh.run("", "check", "--config", settings).want(0,
		"jobs; reserves 1 credit\n",
		"models; reserves 20,000 credits; openai tokens cost 0.25 in and 10 out\n")
	sh.run("", "check", "--config", settings, "--json").want(0,
		`"reserve": 20000`, `"format": "openai"`, `"input": 0.25`, `"output": 10`)
}
