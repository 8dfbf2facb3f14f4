package config

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// folderWithSecrets also sets the environment variables that the tests read.
func folderWithSecrets(t *testing.T) string {
	t.Helper()
	t.Setenv("TOKEN", "hunter2\n")
	t.Setenv("NESTED", "${TOKEN}")
	t.Setenv("EMPTY", "")
	t.Setenv("LINES", "hunter2\r\nX-Admin: yes")
	dir := t.TempDir()
	for name, content := range map[string]string{
		"unix":    "hunter2\n",
		"notepad": "\ufeffhunter2\r\n",
		"utf 16":  "\xff\xfeh\x00u\x00n\x00t\x00e\x00r\x002\x00\r\x00\n\x00",
		"empty":   "\n",
		"lines":   "hunter2\nhunter2\n",
		"long":    strings.Repeat("hunter2", 10_000),
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func resolveHeaders(t *testing.T, dir, lines string, flags ...string) (http.Header, error) {
	t.Helper()
	content := "gateway:\n  upstream_headers:\n    " + lines + "\n"
	settings, err := load(t, dir, content, Settings{OwnAPI: OwnAPI{UpstreamHeader: flags}})
	if err != nil {
		return nil, err
	}
	if printed := fmt.Sprintf("%+v", settings); strings.Contains(printed, "hunter2") {
		t.Errorf("the printed settings have the secret: %s", printed)
	}
	return settings.Gateway.UpstreamHeaders.Resolve()
}

func TestHeaderValuesAreResolved(t *testing.T) {
	dir := folderWithSecrets(t)
	for value, want := range map[string]string{
		"hunter2":                   "hunter2",
		"007":                       "007",
		"Bearer ${TOKEN}":           "Bearer hunter2",
		"${TOKEN}, ${file:unix}":    "hunter2, hunter2",
		"${file:notepad}":           "hunter2",
		"'${file: utf 16 }'":        "hunter2",
		"${file:" + dir + "/unix}":  "hunter2",
		"$2a$10$$TOKEN$":            "$2a$10$$TOKEN$",
		"$${TOKEN} is not ${TOKEN}": "${TOKEN} is not hunter2",
		"${NESTED}":                 "${TOKEN}",
		"|\n      hunter2":          "hunter2",
	} {
		got, err := resolveHeaders(t, dir, "x-secret: "+value)
		if err != nil {
			t.Errorf("%s: %v", value, err)
		} else if got.Get("X-Secret") != want {
			t.Errorf("%s: got %q, want %q", value, got, want)
		}
	}
}

func TestAHeaderFlagReplacesOnlyItsOwnHeader(t *testing.T) {
	got, err := resolveHeaders(t, folderWithSecrets(t), "X_Secret: ${UNSET}\n    X-Kept: yes",
		"x-secret:${TOKEN}", "X-List: a, b: c")
	if err != nil {
		t.Fatal(err)
	}
	want := http.Header{"X-Secret": {"hunter2"}, "X-Kept": {"yes"}, "X-List": {"a, b: c"}}
	if difference := cmp.Diff(want, got); difference != "" {
		t.Error(difference)
	}
}

func TestAMistakeInAHeaderIsNamedWithoutItsValue(t *testing.T) {
	dir := folderWithSecrets(t)
	expect := func(input string, err error, want string) {
		t.Helper()
		if message := fmt.Sprint(err); !strings.Contains(message, want) || strings.Contains(message, "hunter2") {
			t.Errorf("%q: got %q, want %q and no secret", input, message, want)
		}
	}
	for lines, want := range map[string]string{
		"A: hunter2${UNSET}":           "header A: the environment variable UNSET is not set",
		"A: ${EMPTY}":                  "EMPTY is empty",
		"A: ${LINES}":                  "LINES must hold one line",
		"A: ${file:absent}":            filepath.Join(dir, "absent"),
		"A: ${file:empty}":             "is empty",
		"A: ${file:lines}":             "must hold one line",
		"A: ${file:long}":              "longer than 64 KiB",
		"A: ${TOKEN:-hunter2}":         "line 3: gateway.upstream_headers: A: expected ${NAME} or ${file:PATH}",
		"A: a${hunter2":                "expected ${NAME}",
		"A: ${file:}":                  "expected ${NAME}",
		`A: "hunter2\nB: c"`:           "one line",
		"A: [hunter2]":                 "a single value",
		"A: *hunter2":                  "put quotes around",
		"A: !hunter2":                  "needs a value",
		"A: &hunter2":                  "needs a value",
		"A: hunter2: b":                "not valid YAML",
		"A:hunter2":                    "Header-Name: value",
		"- 'A: hunter2'":               "Header-Name: value",
		"{A:hunter2}":                  "a colon, a space and a value",
		"{A: a,hunter2}":               "needs a value",
		"A-B: a\n    a_b: hunter2":     "line 4: gateway.upstream_headers: A_b is given twice",
		"host: hunter2":                "preserve_host",
		"Transfer_Encoding: hunter2":   "controls the connection",
		"Content-Length: hunter2":      "controls the connection",
		"x_keyward_account: hunter2":   "the gateway sets X-Keyward-Account itself",
		"X-Forwarded-Prefix: /hunter2": "the gateway sets",
	} {
		_, err := resolveHeaders(t, dir, lines)
		expect(lines, err, want)
	}
	for flag, want := range map[string]string{
		"hunter2":           "--upstream-header: expected 'Name: value'",
		"Basic hunter2:a":   "a header's name",
		"A: hunter2\nB: c":  "one line",
		"A:":                "needs a value",
		"Upgrade: hunter2":  "controls the connection",
		"A: hunter2 ${UNS}": "UNS is not set",
	} {
		_, err := resolveHeaders(t, dir, "", flag)
		expect(flag, err, want)
	}
}
