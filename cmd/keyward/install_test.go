package main

import (
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"keyward/internal/testenv"
)

const releaseTag = "v1.2.3"

// tool runs another program in dir. Go gets the flags of a release, so that both installs share what it compiles.
func tool(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	command := exec.CommandContext(t.Context(), testenv.Program(t, "install "+program, program), args...)
	command.Dir, command.Env = dir, append(
		command.Environ(),
		"GOFLAGS=-trimpath",
		"CGO_ENABLED=0",
		"GOBIN="+filepath.Join(dir, "..", "bin"),
		"GIT_CONFIG_GLOBAL="+os.DevNull,
	)
	output, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%s %s: %v\n%s", program, args, err, output)
	}
	return string(output)
}

// publish commits the working tree to a new repository, and returns its URL.
func publish(t *testing.T) string {
	t.Helper()
	source, err := filepath.Abs("../..")
	must(t, err)
	dir := t.TempDir()
	tool(t, dir, "git", "init", "--bare")
	git := []string{
		"--git-dir",
		dir,
		"--work-tree",
		source,
		"-c",
		"user.name=Test",
		"-c",
		"user.email=test@example.com",
	}
	tool(t, source, "git", append(git, "add", "--all")...)
	tool(t, source, "git", append(git, "commit", "--message", "Release")...)
	tool(t, source, "git", append(git, "tag", releaseTag)...)
	return "file://" + dir
}

func TestInstallingAsAStrangerWould(t *testing.T) {
	if testing.Short() {
		t.Skip("it compiles the whole program again")
	}
	t.Parallel()
	home := t.TempDir()
	clone := filepath.Join(home, "clone")
	tool(t, home, "git", "clone", publish(t), clone)

	t.Run("from git", func(t *testing.T) {
		tool(t, clone, "go", "install", "./cmd/keyward")
		runMainJob(t, filepath.Join(home, "bin", "keyward"))
	})
	if runtime.GOOS != "linux" {
		return
	}
	t.Run("from a release", func(t *testing.T) {
		config, err := os.ReadFile(filepath.Join(clone, ".goreleaser.yaml"))
		must(t, err)
		thisMachine := regexp.MustCompile(`goos: \[.*\]\n\s*goarch: \[.*\]`).
			ReplaceAll(config, []byte("targets: [linux_"+runtime.GOARCH+"]"))
		must(t, os.WriteFile(filepath.Join(home, "release.yaml"), thisMachine, 0o600))
		tool(t, clone, "goreleaser", "release", "--config", "../release.yaml")
		built := filepath.Join(clone, "dist", "keyward_"+releaseTag[1:])

		unpacked := t.TempDir()
		tool(t, unpacked, "tar", "xzf", built+"_linux_"+runtime.GOARCH+".tar.gz")
		for _, file := range []string{"LICENSE", "README.md", "docs/settings.md", "examples/nginx.conf"} {
			_, err := os.Stat(filepath.Join(unpacked, file))
			must(t, err)
		}
		runMainJob(t, filepath.Join(unpacked, "keyward"))

		root := t.TempDir()
		tool(t, root, "dpkg-deb", "--extract", built+"_"+runtime.GOARCH+".deb", ".")
		unit, err := os.ReadFile(filepath.Join(root, "lib/systemd/system/keyward.service"))
		must(t, err)
		start := strings.Fields(
			strings.ReplaceAll(string(regexp.MustCompile(`ExecStart=(.*)`).FindSubmatch(unit)[1]), " /", " "+root+"/"),
		)
		sh := newShell(t, "").with("KEYWARD_DATA_DIR=data")
		sh.program = root + start[0]
		sh.start(start[1:]...).stop()
	})
}

// runMainJob goes from a first start to a revoked key, in an empty folder.
func runMainJob(t *testing.T, program string) {
	t.Helper()
	sh := newShell(t, "")
	sh.program = program
	sh.run("", "version").want(0, "keyward "+releaseTag+" "+runtime.GOOS)
	server := sh.serve()
	server.setUp()
	stylesheet := regexp.MustCompile(`href="(/static/app[^"]+)"`).FindStringSubmatch(server.download("/login", ""))
	if stylesheet == nil || !strings.Contains(server.download(stylesheet[1], ""), "tailwind") {
		t.Error("the program does not carry its stylesheet")
	}

	session := server.signIn(password)
	id, first := server.mint(session)
	server.must(201, "POST", "/listings", first, `{"address": "1 Main Street"}`)
	second := server.must(200, "POST", "/keys/"+id+"/rotate", session, "{}")["raw_key"].(string)
	for _, secret := range []string{first, second} {
		server.must(200, "GET", "/listings/1", secret, "")
	}
	server.must(200, "DELETE", "/keys/"+id, session, "")
	for _, secret := range []string{first, second} {
		server.must(401, "GET", "/listings/1", secret, "")
	}
	server.stop()
	sh.run("", "audit", "verify").want(0)
}

// setUp creates the first account by the link that the server printed.
func (p *process) setUp() {
	p.t.Helper()
	link := regexp.MustCompile(`http://\S+/setup\?token=(\w+)\n`)
	testenv.Eventually(p.t, "the link is printed", func() bool { return link.MatchString(p.output.String()) })
	form := url.Values{
		"token":        {link.FindStringSubmatch(p.output.String())[1]},
		"account_name": {"Acme"},
		"email":        {email},
		"password":     {password},
	}
	request, err := http.NewRequestWithContext(
		p.t.Context(),
		http.MethodPost,
		p.url+"/setup",
		strings.NewReader(form.Encode()),
	)
	must(p.t, err)
	response, err := p.client.Do(request)
	must(p.t, err)
	must(p.t, response.Body.Close())
}
