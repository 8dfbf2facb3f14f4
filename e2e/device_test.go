package e2e

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"keyward/internal/auth"
	"keyward/internal/testenv"
)

func (s *server) beginDevice() *reply {
	s.tb.Helper()
	return s.stranger().post("/oauth/device/code", form("client_id", "keyward-cli")).want(200)
}

func (s *server) poll(device *reply) *reply {
	return s.stranger().post("/oauth/token", form(
		"client_id",
		"keyward-cli",
		"grant_type",
		"urn:ietf:params:oauth:grant-type:device_code",
		"device_code",
		device.text("device_code"),
	))
}

func TestDeviceSignIn(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		s.owner()
		browser := s.logIn(ownerEmail)
		decide := func(device *reply, decision string) *reply {
			return browser.post(
				"/device",
				form(
					"user_code",
					strings.ToLower(strings.Replace(device.text("user_code"), "-", " ", 1)),
					"decision",
					decision,
				),
			)
		}
		device := s.beginDevice().has("verification_uri", s.url+"/device").has("interval", 5).has("expires_in", 900)
		s.poll(device).want(400).has("error", "authorization_pending").hasHeader("Cache-Control", "no-store")
		s.poll(device).has("error", "slow_down")
		s.clock.Advance(5 * time.Second)
		s.poll(device).has("error", "slow_down")
		s.clock.Advance(15 * time.Second)
		browser.get(strings.TrimPrefix(device.text("verification_uri_complete"), s.url)).says("Approve this device?")
		s.poll(device).has("error", "authorization_pending")

		decide(device, "approve").want(303)
		var token string
		statuses := together(4, func(int) *reply {
			r := s.poll(device)
			if r.status == 200 {
				token = r.has("token_type", "Bearer").text("access_token")
			}
			return r
		})
		equal(t, "statuses", statuses, map[int]int{200: 1, 400: 3})
		s.stranger().with("Authorization", "Bearer "+token).mint()
		s.poll(device).has("error", "invalid_grant").says("used already")
		decide(device, "approve").want(422).says("was used already")

		denied, late, unfetched := s.beginDevice(), s.beginDevice(), s.beginDevice()
		decide(denied, "deny").want(303)
		decide(unfetched, "approve")
		s.poll(denied).has("error", "access_denied")
		s.clock.Advance(auth.DeviceLifetime)
		decide(late, "approve").want(422).says("has expired")
		s.poll(late).has("error", "expired_token")
		s.poll(unfetched).has("error", "expired_token")

		s.stranger().post("/oauth/device/code", form("client_id", "other")).want(400).has("error", "invalid_client")
		s.stranger().
			post("/oauth/token", form("client_id", "keyward-cli", "grant_type", "password")).
			has("error", "unsupported_grant_type")
		equal(
			t,
			"guesses",
			together(12, func(int) *reply { return browser.get("/device?user_code=BBBB-BBBB") }),
			map[int]int{422: 9, 429: 3},
		)
	})
}

// terminal runs the real program, with a home of its own and no keyring.
type terminal struct {
	t         *testing.T
	dir, home string
	env       []string
}

func newTerminal(t *testing.T) *terminal {
	t.Helper()
	term := &terminal{t: t, dir: t.TempDir(), home: t.TempDir()}
	if output, err := exec.CommandContext(t.Context(), "go", "build", "-o", term.dir, "../cmd/keyward").
		CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	term.env = []string{
		"PATH=" + term.dir + string(os.PathListSeparator) + os.Getenv("PATH"),
		"HOME=" + term.home,
		"KEYWARD_NO_KEYRING=true",
		"no_proxy=*",
		"GORACE=atexit_sleep_ms=0",
	}
	return term
}

func (term *terminal) command(script string) *exec.Cmd {
	command := exec.CommandContext(term.t.Context(), testenv.Program(term.t, "install bash", "bash"), "-c", script)
	command.Dir, command.Env = term.home, term.env
	return command
}

// run wants an exit code and some text among the messages, and returns standard output.
func (term *terminal) run(script string, exitCode int, message string) string {
	term.t.Helper()
	var messages bytes.Buffer
	command := term.command(script)
	command.Stderr = &messages
	output, _ := command.Output()
	if command.ProcessState.ExitCode() != exitCode || !strings.Contains(messages.String(), message) {
		term.t.Fatalf(
			"%s: want exit code %d and %q, got %d:\n%s%s",
			script,
			exitCode,
			message,
			command.ProcessState.ExitCode(),
			output,
			&messages,
		)
	}
	return strings.TrimSpace(string(output))
}

func TestTheRealCommandLineApprovedInChromium(t *testing.T) {
	s := onSQLite(t)
	owner, term := s.owner(), newTerminal(t)
	b := openBrowser(t, s)
	term.run("keyward keys list", 3, "keyward login")
	term.run("keyward login http://keys.example.com", 2, "--allow-http")

	var said testenv.Output
	login, page := term.command(
		"keyward login "+strings.TrimPrefix(s.url, "http://"),
	), regexp.MustCompile(
		`(/device\?user_code=(\S+))\n`,
	)
	login.Stdout, login.Stderr = &said, &said
	check(t, login.Start())
	testenv.Eventually(t, "the code is shown", func() bool { return page.MatchString(said.String()) })
	b.visit(page.FindStringSubmatch(said.String())[1])
	b.fill("email", ownerEmail)
	b.fill("password", password)
	b.follow("Sign in")
	b.sees(page.FindStringSubmatch(said.String())[2], "Acme")
	b.follow("Approve")
	check(t, login.Wait())
	file := strings.TrimSuffix(regexp.MustCompile(`The session is in (.*)`).FindStringSubmatch(said.String())[1], ".")
	if info, err := os.Stat(
		file,
	); err != nil || info.Mode().Perm() != 0o600 ||
		strings.Contains(said.String(), "kws_") {
		t.Fatalf("the session's file: %v, %v; the output: %s", info, err, &said)
	}

	first := term.run(
		`keyward keys create "Deploy job" --scopes listings:read,users:read --per-minute 50`,
		0,
		"Created the key",
	)
	s.caller(first).get("/api/v1/users").want(200).hasHeader("X-RateLimit-Limit", "50")
	var listed []struct{ ID, Name string }
	check(t, json.Unmarshal([]byte(term.run("keyward keys list --json", 0, "")), &listed))
	id := listed[0].ID
	if table := term.run(
		"keyward keys list deploy",
		0,
		"",
	); !regexp.MustCompile(id + ` +Deploy job +live +sk_live_\w{6} +active`).
		MatchString(table) {
		t.Errorf("the list is:\n%s", table)
	}
	rotated := &reply{tb: t, body: []byte(term.run("keyward keys rotate "+id+" --grace 1h --json", 0, ""))}
	rotated.has("previous_expires_at", s.in(time.Hour))
	term.run("keyward keys revoke "+first, 2, "give its id")
	term.run(`keyward keys revoke "$UNSET"`, 2, "give its id")
	term.run("keyward keys revoke key_unknown", 5, "There is no key")
	term.run("keyward keys create x --scopes nothing", 2, "There is no scope")
	term.run("keyward keys list --url 127.0.0.1:1", 3, "You are signed in to")
	term.run("keyward keys revoke "+id, 0, "Revoked")
	s.caller(rotated.text("raw_key")).get(listingsPath).want(401)

	auditor := s.member("Acme", newEmail, "auditor").header.Get("Authorization")[len("Bearer "):]
	term.run("KEYWARD_URL="+s.url+" KEYWARD_TOKEN="+auditor+" keyward keys create x", 4, "Your role")
	for line, want := range map[string]string{"keyward ke": "keys", "keyward keys r": "rotate revoke", "keyward keys rotate --g": "--grace"} {
		equal(
			t,
			line,
			term.run(
				`source <(keyward completion bash); COMP_WORDS=(`+line+`); COMP_CWORD=$((${#COMP_WORDS[@]}-1)); _keyward; echo "${COMPREPLY[@]}"`,
				0,
				"",
			),
			want,
		)
	}

	// The docs' pipeline, with a file for a secret store.
	manual, err := os.ReadFile("../docs/command-line.md")
	check(t, err)
	blocks, deployed := codeBlock.FindAllStringSubmatch(string(manual), -1), owner.mint()
	testenv.Program(t, "install jq", "jq")
	term.env = append(
		term.env,
		"KEYWARD_URL="+s.url,
		"ROTATOR_EMAIL="+ownerEmail,
		"ROTATOR_PASSWORD="+password,
		"KEY_ID="+deployed.id,
	)
	term.run("deploy_secret() { cat > deployed; }\n"+blocks[len(blocks)-1][2], 0, "Rotated")
	secret, err := os.ReadFile(filepath.Join(term.home, "deployed"))
	check(t, err)
	s.caller(strings.TrimSpace(string(secret))).get(listingsPath).want(200)
	deployed.get(listingsPath).want(200).hasHeader("X-API-Key-Expires", s.in(7*24*time.Hour))

	b.visit(securityPage)
	b.sees("keyward-cli")
	term.run("keyward logout && keyward logout --json", 0, "")
	equal(
		t,
		"the command line's sessions",
		s.count("SELECT COUNT(*) FROM sessions WHERE method = 'device' OR user_agent LIKE 'curl%'"),
		0,
	)
	term.run("keyward keys list", 3, "not signed in")
	s.stop()
	term.run("KEYWARD_TOKEN="+auditor+" keyward keys list", 6, "cannot reach")
}
