package e2e

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"keyward/internal/testenv"
)

// descriptionVariants has settings for each way in which the served description can differ.
var descriptionVariants = map[string]string{
	"listings":              "",
	"no listings":           shopRoutes,
	"listings, bearer only": "keys: {headers: [Authorization]}",
	"no listings, basic":    shopRoutes + "keys: {headers: [Authorization], schemes: [Basic]}",
}

// acceptedWarnings are Redocly's rules whose warnings do not point at a mistake.
var acceptedWarnings = map[string]string{
	"operation-4xx-response": "the default response describes every error",
	"info-license":           "the terms of a served API are its operator's",
}

func TestEveryServedDescriptionPassesRedoclysLint(t *testing.T) {
	t.Parallel()
	program, err := filepath.Abs("../node_modules/.bin/redocly")
	check(t, err)
	testenv.Program(t, "run `npm ci`", program)

	for name, settings := range descriptionVariants {
		t.Run(name, func(t *testing.T) {
			served := start(t, "", withSettings(t, settings)).stranger().get("/api/v1/openapi.json").want(200)
			checkOperationIDs(t, served.body)

			lint := exec.CommandContext(t.Context(), program, "lint", "openapi.json",
				"--extends=recommended", "--format=json", "--max-problems=1000")
			lint.Dir = t.TempDir()
			lint.Env = append(os.Environ(), "REDOCLY_TELEMETRY=off", "REDOCLY_SUPPRESS_UPDATE_NOTICE=true")
			check(t, os.WriteFile(filepath.Join(lint.Dir, "openapi.json"), served.body, 0o600))
			output, lintErr := lint.Output()
			var report struct {
				Problems []struct {
					RuleID, Severity, Message string
					Location                  []struct{ Pointer string }
				}
			}
			if err := json.Unmarshal(output, &report); err != nil {
				t.Fatalf("Redocly ended with %v, and printed no report: %s", lintErr, output)
			}
			for _, problem := range report.Problems {
				if problem.Severity == "error" || acceptedWarnings[problem.RuleID] == "" {
					t.Errorf("%+v", problem)
				}
			}
			check(t, lintErr)
		})
	}
}

func checkOperationIDs(t *testing.T, description []byte) {
	t.Helper()
	document, err := openapi3.NewLoader().LoadFromData(description)
	check(t, err)
	check(t, document.Validate(t.Context())) // This refuses an operationId that is used twice.
	for path, item := range document.Paths.Map() {
		for method, operation := range item.Operations() {
			if operation.OperationID == "" {
				t.Errorf("%s %s has no operationId", method, path)
			}
		}
	}
}
