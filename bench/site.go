package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"keyward/internal/accesslog"
	"keyward/internal/platform/database"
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
`
)

// The files of a site.
const (
	program        = "keyward"
	settingsFile   = "keyward.yaml"
	importFile     = "import.csv"
	oneKeyFile     = "one-key"
	activeKeysFile = "active-keys"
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
	if s.dir, err = filepath.Abs(s.dir); err != nil {
		return nil, err
	}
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
	err = errors.Join(s.write(importFile, rows), s.write(activeKeysFile, active), s.write(oneKeyFile, first))
	if err != nil {
		return nil, err
	}
	const scopes = "api:read,listings:read,listings:write"
	if err := s.keyward(ctx, "admin", "import", importFile, "--from", "plain", "--scopes", scopes).Run(); err != nil {
		return nil, err
	}
	if token, err = s.keyward(ctx, "admin", "service-token", "--name", "Bench").Output(); err != nil {
		return nil, err
	}
	return token, errors.Join(os.Remove(s.path(importFile)), s.write(tokenFile, token))
}

func (s *site) serve(ctx context.Context) (*process, error) {
	args := []string{"serve"}
	if s.profiles != "" {
		args = append(args, "--metrics-listen", "127.0.0.1:0")
	}
	return start(s.keyward(ctx, args...))
}

// logSince reads the access log from a position on.
// It returns how many requests were served, and the position at which the log ends.
func (s *site) logSince(ctx context.Context, from int64) (served, end int64, err error) {
	db, err := database.Open(ctx, s.databaseURL, s.path("keyward-data"))
	if err != nil {
		return 0, 0, err
	}
	if end, err = accesslog.Written.Position(ctx, db); err == nil {
		err = accesslog.NewLog(db, nil).Scan(ctx, from, end, func(row *models.Access) {
			if row.ErrorCode == "" {
				served++
			}
		})
	}
	return served, end, errors.Join(err, db.Close())
}
