//go:build unix

package main

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"keyward/internal/testenv"
)

// pagesWithoutExample gives the reason why each of these pages does not open with an example.
var pagesWithoutExample = map[string]string{
	"README.md":        "its commands build the program and run these tests",
	"SECURITY.md":      "it is a policy, with nothing to run",
	"CONTRIBUTING.md":  "its commands build the program and run these tests",
	"architecture.md":  "it describes the source code, not a task",
	"opentelemetry.md": "its commands need an OpenTelemetry Collector, which neither Debian nor conda-forge has",
	"sizing.md":        "its command needs a database that no server has open; TestAnOldSQLiteFileLearnsToShrink runs it",
	"several-nodes.md": "its command needs PostgreSQL; TestACopyInPostgreSQLServesWhatSQLiteDid runs it",
	"benchmarks.md":    "its commands run for minutes, and print other figures on each machine",
}

// A step is one sh block of a page. Its output is the text block that follows it, or nothing.
type step struct{ commands, output string }

// openingExample returns the steps above a page's first table or section. The whole tutorial is one example.
func openingExample(name, page string) (steps []step) {
	if name != "tutorial.md" {
		page, _, _ = strings.Cut(page, "\n## ")
		page, _, _ = strings.Cut(page, "\n| ")
	}
	for _, block := range fenced.FindAllStringSubmatch(page, -1) {
		if block[1] == "sh" {
			steps = append(steps, step{commands: block[2]})
		} else if block[1] == "text" && len(steps) > 0 {
			steps[len(steps)-1].output = block[2]
		}
	}
	return steps
}

// matchesOutput compares line by line. In the shown output, … stands for any text within a line,
// and a line that holds only … stands for any number of lines.
func matchesOutput(shown, printed string) bool {
	pattern := regexp.MustCompile(`(?m)^…\n`).ReplaceAllLiteralString(regexp.QuoteMeta(shown), `(?:.*\n)*`)
	pattern = strings.ReplaceAll(pattern, "…", ".*")
	if printed != "" && !strings.HasSuffix(printed, "\n") {
		printed += "\n"
	}
	return regexp.MustCompile("^" + pattern + "$").MatchString(printed)
}

// startExampleServer starts the server that most pages assume, and returns the variables that they read.
func startExampleServer(sh *shell) []string {
	sh.createOwner()
	// The webhook example registers a receiver on this machine, so that the test looks up no outside host.
	sh.write("server.yaml", "webhooks: {allow_private_targets: true}\n")
	server := sh.serve("--config", "server.yaml")
	session := server.signIn(password)
	key := server.must(201, "POST", "/keys", session,
		`{"name": "Docs", "environment": "test", "scopes": ["listings:read", "listings:write"]}`)
	return []string{"API_URL=" + server.url, "SESSION=" + session, "API_KEY=" + key["raw_key"].(string)}
}

// freePorts returns a replacer from the manual's ports to ports that nothing uses.
func freePorts(t *testing.T) *strings.Replacer {
	t.Helper()
	var pairs []string
	for _, port := range []string{"8080", "8081", "3000", "9464"} {
		listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
		must(t, err)
		defer listener.Close()
		pairs = append(pairs, port, strconv.Itoa(listener.Addr().(*net.TCPAddr).Port))
	}
	return strings.NewReplacer(pairs...)
}

// runExample runs the steps in one shell and an empty folder, as a reader would, and checks what each step prints.
func runExample(t *testing.T, steps []step) {
	t.Helper()
	sh, ports := newShell(t, ""), freePorts(t)
	programs, outputs := t.TempDir(), t.TempDir()
	must(t, os.Symlink(sh.program, filepath.Join(programs, "keyward")))

	// The trap ends the servers that the example started in the background.
	lines := []string{"set -eo pipefail", "trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT"}
	for i, step := range steps {
		lines = append(lines, fmt.Sprintf("exec >'%s/%d'", outputs, i), ports.Replace(step.commands))
	}
	script := strings.Join(lines, "\n")
	if strings.Contains(script, "keyward serve") {
		sh = sh.with(
			ports.Replace("KEYWARD_LISTEN=127.0.0.1:8080"),
			ports.Replace("KEYWARD_GATEWAY_LISTEN=127.0.0.1:8081"),
		)
	} else {
		sh = sh.with(startExampleServer(sh)...)
	}

	path := programs + ":" + os.Getenv("PATH")
	if strings.Contains(script, "uvicorn") {
		path = programs + ":" + filepath.Dir(testenv.FastAPIPython(t)) + ":" + os.Getenv("PATH")
	}

	command := exec.CommandContext(t.Context(), testenv.Program(t, "install bash", "bash"), "-c", script)
	command.Dir = sh.dir
	command.Env = sh.with("PATH="+path, "HOME="+sh.dir, "no_proxy=*").command().Env
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	command.Cancel = func() error { return syscall.Kill(-command.Process.Pid, syscall.SIGKILL) }
	if complaints, err := command.CombinedOutput(); err != nil {
		t.Errorf("the example failed: %v\n%s", err, complaints)
	}
	if command.Process != nil {
		_ = command.Cancel() // The trap misses a server that a shell function has started. Usually nothing is left.
	}
	for i, step := range steps {
		printed, err := os.ReadFile(filepath.Join(outputs, strconv.Itoa(i)))
		must(t, err)
		if !matchesOutput(ports.Replace(step.output), string(printed)) {
			t.Errorf("these commands:\n%sprinted:\n%s\nbut the page shows:\n%s", step.commands, printed, step.output)
		}
	}
}

func TestEveryPageOpensWithAnExampleThatWorks(t *testing.T) {
	t.Parallel()
	for path, page := range readManual(t) {
		name := filepath.Base(path)
		if pagesWithoutExample[name] != "" {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			steps := openingExample(name, page)
			if len(steps) == 0 || strings.Trim(steps[len(steps)-1].output, "…\n") == "" {
				t.Fatal(
					"the page needs an sh block, and a text block with its output, above its first table or section",
				)
			}
			for _, program := range []string{"curl", "jq", "python3"} {
				testenv.Program(t, "install "+program, program)
			}
			runExample(t, steps)
		})
	}
}

func TestShownOutputIsComparedExactly(t *testing.T) {
	for _, c := range []struct {
		shown, printed string
		want           bool
	}{
		{"200\n", "200", true},
		{"200\n", "401\n", false},
		{"200\n", "200\n200\n", false},
		{"", "a surprise\n", false},
		{"key_…\n", "key_1\n", true},
		{"key_…\n", "key_1\nkey_2\n", false},
		{"…\nend\n", "one\ntwo\nend\n", true},
		{"a.c\n", "abc\n", false},
	} {
		if got := matchesOutput(c.shown, c.printed); got != c.want {
			t.Errorf("matchesOutput(%q, %q) = %v", c.shown, c.printed, got)
		}
	}
}
