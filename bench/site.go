package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"keyward/models"
)

const (
	keysPerAccount = 1_000
	// One key in activeShare is used by the load with many keys.
	activeShare = 10

	// Every limit is counted, and none is reached.
	settings = `log_level: warn
listen: 127.0.0.1:0
gateway_listen: 127.0.0.1:0
builtin_api: true
plans: [{slug: bench, per_minute: 100000000, per_day: 10000000000, per_month: 100000000000}]
gateway: {upstream_ca: ` + certificateFile + `}
routes:
  - {method: GET, path: "/orders/{id}", scopes: [api:read]}
  - {method: POST, path: /orders, scopes: [api:write]}
  - {method: POST, path: /reports, scopes: [api:write], cost: 1}
`

	// firstAccount owns the key in oneKeyFile.
	firstAccount     = "Customer 0"
	neighbourAccount = "Neighbour"
)

// The files of a site.
const (
	program          = "keyward"
	settingsFile     = "keyward.yaml"
	importFile       = "import.csv"
	oneKeyFile       = "one-key"
	activeKeysFile   = "active-keys"
	neighbourKeyFile = "neighbour-key"
	certificateFile  = "upstream.pem"
	// tokenFile is written last, so a folder that has it is complete.
	tokenFile = "service-token"
)

// site is a folder with the binary, its settings and its stored keys.
type site struct {
	options
	serviceToken string
}

func install(ctx context.Context, o options, upstream string) (s *site, err error) {
	s = &site{options: o}
	build := exec.CommandContext(ctx, "go", "build", "-o", s.path(program), "keyward/cmd/keyward")
	build.Env, build.Stderr = append(os.Environ(), "CGO_ENABLED=0"), os.Stderr
	err = errors.Join(
		build.Run(),
		s.write(settingsFile, []byte(settings+"upstream: "+upstream)),
		s.write(scriptFile, script),
	)
	if err != nil {
		return nil, err
	}
	token, err := os.ReadFile(s.path(tokenFile))
	if errors.Is(err, os.ErrNotExist) {
		token, err = s.storeKeys(ctx)
	}
	if _, missing := os.Stat(s.path(neighbourKeyFile)); err == nil && missing != nil {
		err = fmt.Errorf("%s was filled by an older benchmark; use an empty folder and database", s.dir)
	}
	s.serviceToken = string(bytes.TrimSpace(token))
	return s, err
}

func (s *site) path(name string) string { return filepath.Join(s.dir, name) }

func (s *site) write(name string, content []byte) error {
	return os.WriteFile(s.path(name), content, 0o600)
}

func (s *site) keyward(ctx context.Context, args ...string) *exec.Cmd {
	command := exec.CommandContext(ctx, s.path(program), args...)
	command.Dir, command.Stderr = s.dir, os.Stderr
	command.Env = append(os.Environ(),
		"KEYWARD_CONFIG="+settingsFile, "KEYWARD_DATABASE_URL="+s.databaseURL, "KEYWARD_REDIS_URL="+s.redisURL)
	return command
}

// storeKeys imports the keys as an operator would, and returns a service token.
func (s *site) storeKeys(ctx context.Context) (token []byte, err error) {
	fmt.Fprintf(os.Stderr, "Storing %s…\n", models.Plural(int64(s.storedKeys), "key"))
	var active []byte
	rows := []byte("name,key,account\n")
	for i := range s.storedKeys {
		secret := models.NewSecret("sk_live_").Reveal()
		rows = fmt.Appendf(rows, "Key %d,%s,Customer %d\n", i, secret, i/keysPerAccount)
		if i%activeShare == 0 {
			active = fmt.Appendln(active, secret)
		}
	}
	first, _, _ := bytes.Cut(active, []byte("\n"))
	neighbour := models.NewSecret("sk_live_").Reveal()
	rows = fmt.Appendf(rows, "Key,%s,%s\n", neighbour, neighbourAccount)
	err = errors.Join(
		s.write(importFile, rows),
		s.write(activeKeysFile, active),
		s.write(oneKeyFile, first),
		s.write(neighbourKeyFile, []byte(neighbour)),
	)
	if err != nil {
		return nil, err
	}
	const scopes = "api:read,api:write,listings:read,listings:write"
	if err := s.keyward(ctx, "admin", "import", importFile, "--from", "plain", "--scopes", scopes).Run(); err != nil {
		return nil, err
	}
	if token, err = s.keyward(ctx, "admin", "service-token", "--name", "Bench").Output(); err != nil {
		return nil, err
	}
	return token, errors.Join(os.Remove(s.path(importFile)), s.write(tokenFile, token))
}

func (s *site) serve(ctx context.Context, upstream, databaseURL string, flags ...string) (*process, error) {
	args := append([]string{"serve", "--upstream", upstream}, flags...)
	if s.profiles != "" {
		args = append(args, "--metrics-listen", "127.0.0.1:0")
	}
	command := s.keyward(ctx, args...)
	command.Env = append(command.Env, "KEYWARD_DATABASE_URL="+databaseURL) // The last value of a variable is used.
	return start(command)
}

// addCredits gives the accounts of the paid loads more credits than one load can use.
func (s *site) addCredits(ctx context.Context) error {
	for _, account := range []string{firstAccount, neighbourAccount} {
		if err := s.keyward(ctx, "admin", "set-account", account, "--add-credits", "100000000").Run(); err != nil {
			return err
		}
	}
	return nil
}
