package e2e

import (
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"

	"keyward/internal/keys/importer"
	"keyward/internal/testenv"
)

const withBasic = "keys: {schemes: [Bearer, Basic]}\n"

func encodeBasic(userAndPassword string) string {
	return base64.StdEncoding.EncodeToString([]byte(userAndPassword))
}

// importKeys imports keys with the scope "orders" from another system.
func (s *shop) importKeys(secrets ...string) {
	s.tb.Helper()
	options := importer.Options{
		Format: "plain", Scopes: []string{"orders"}, Now: s.clock.Now(), TestPrefix: "sk_test_",
	}
	file, err := importer.Read([]byte("name,key\nOld,"+strings.Join(secrets, "\nOld,")), options)
	check(s.tb, err)
	store := importer.Store{DB: s.DB, Accounts: s.Accounts, Keys: s.Keys, Trail: s.Trail}
	_, err = store.Import(s.tb.Context(), file, "Acme", false, options)
	check(s.tb, err)
}

// leaksNone fails if the upstream, the server's log or the access log has one of the texts.
func (s *shop) leaksNone(texts ...string) {
	s.tb.Helper()
	places := map[string]string{"the log": s.log.String(), "the access log": string(s.owner.logged(1).body)}
	for _, request := range s.upstream.requests() {
		places["the upstream"] += fmt.Sprint(request.RequestURI, request.Header)
	}
	for place, content := range places {
		for _, text := range texts {
			if strings.Contains(content, text) {
				s.tb.Errorf("%s has %s", place, text)
			}
		}
	}
}

func TestAKeyIsTheUserNameOrPasswordOfBasic(t *testing.T) {
	s := inShop(t, withBasic)
	const imported = "an-imported-key-0123456789"
	importedPair := encodeBasic("an-id:and-its-secret") // Some systems issue keys that are encoded already.
	s.importKeys(imported, importedPair)

	stranger := s.stranger().via(s.gateway)
	sent := []string{importedPair}
	for _, key := range []string{s.key.secret, imported} {
		sent = append(sent, key, strings.TrimRight(encodeBasic(key+":"), "="))
		for _, form := range []string{
			"KEY:", "KEY:x-oauth-basic", "KEY:\n", ":KEY", "git:KEY", "KEY:KEY", "J\xfcrgen:KEY",
			"someone.with.a.very.long.address@example.com:KEY", "KEY:a-password-that-is-longer-than-the-key",
		} {
			sent = append(sent, encodeBasic(strings.ReplaceAll(form, "KEY", key)))
		}
	}
	for _, text := range sent {
		stranger.with("Authorization", "basic "+text).with("X-Copy", "Basic "+text).get("/orders").want(200)
		equal(t, "the scopes", s.upstream.last().Get("X-Keyward-Scopes"), "orders")
		stranger.with("Authorization", "Basic "+text).get("/public/a").want(200)
	}
	for _, wrong := range []string{encodeBasic("git:wrong"), encodeBasic(":"), encodeBasic(s.key.secret), "%%%"} {
		stranger.with("Authorization", "Basic "+wrong).get("/orders").refused(401, "authentication_failed")
	}
	stranger.with("Authorization", "Basic "+encodeBasic(imported+":x")).get("/orders/" + imported).want(400)
	s.stranger().with("Authorization", "Basic "+encodeBasic("git:"+s.key.secret)).get(summaryPath).want(200)
	s.owner.logged(len(sent) + 2)
	s.leaksNone(sent...)
}

func TestOtherFormsOfAKeyAreOffByDefault(t *testing.T) {
	s := inShop(t, "")
	stranger, encoded := s.stranger().via(s.gateway), encodeBasic(s.key.secret+":")
	stranger.with("Authorization", "Basic "+encoded).get("/orders").want(401)
	stranger.with("Sec-WebSocket-Protocol", "acme-key."+s.key.secret).get("/orders").want(401)

	s.key.with("Authorization", "Basic "+encoded).get("/orders").want(200)
	s.leaksNone(encoded)
	upstreamsOwn := "Basic " + encodeBasic("someone:their-password")
	s.key.with("Authorization", upstreamsOwn).get("/orders").want(200)
	equal(t, "the upstream's own credential", s.upstream.last().Get("Authorization"), upstreamsOwn)
}

// Both clients send the key only after a challenge.
func TestGitAndCurlAnswerTheBasicChallenge(t *testing.T) {
	s := inShop(t, withBasic)
	const commit = "0123456789012345678901234567890123456789"
	s.upstream.answers(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, commit+"\tHEAD\n") })
	curl := testenv.Program(t, "install curl", "curl")
	output, err := exec.CommandContext(t.Context(), curl,
		"-sf", "--noproxy", "*", "--anyauth", "-u", s.key.secret+":", s.gateway+"/orders").Output()
	check(t, err)
	equal(t, "curl's output", string(output), commit+"\tHEAD\n")

	// Without a list of routes, the gateway forwards git's paths too.
	s.upstream.answers(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, "/info/refs") {
			_, _ = io.WriteString(w, commit+"\trefs/heads/main\n")
		} else {
			_, _ = io.WriteString(w, "ref: refs/heads/main\n")
		}
	})
	open := start(t, "", withSettings(t, withBasic+"upstream: "+s.upstream.URL))
	secret := open.owner().mint("api:read").secret
	direct := strings.TrimPrefix(open.gateway, "http://")
	for _, userAndPassword := range []string{"git:" + secret, secret + ":"} {
		git := exec.CommandContext(t.Context(), testenv.Program(t, "install git", "git"),
			"ls-remote", "http://"+userAndPassword+"@"+direct+"/shop.git", "main")
		git.Dir = t.TempDir()
		git.Env = []string{"PATH=" + os.Getenv("PATH"), "GIT_CONFIG_NOSYSTEM=1", "GIT_TERMINAL_PROMPT=0"}
		output, _ := git.CombinedOutput()
		equal(t, "git's output", string(output), commit+"\trefs/heads/main\n")
	}
}
