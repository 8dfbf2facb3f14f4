package testenv

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/redis/rueidis"
)

// RedisPassword is the password of every Redis and every Sentinel that a test starts.
const RedisPassword = "hunter2"

// In cluster mode, Redis also listens on its port plus 10,000.
const highestClusterPort = 55_535

// Redis runs a Redis that keeps nothing on disk, and returns it with its URL. settings are lines of redis.conf.
func Redis(tb testing.TB, settings ...string) (*Server, string) {
	tb.Helper()
	const usual = "save \"\"\nrepl-diskless-sync-delay 0\nmasterauth " + RedisPassword + "\n"
	server := startRedis(tb, usual+strings.Join(settings, "\n"))
	return server, "redis://:" + RedisPassword + "@" + server.Address
}

// Sentinel runs a Sentinel that watches primary under the name "main", and can fail it over alone.
func Sentinel(tb testing.TB, primary *Server) *Server {
	tb.Helper()
	const settings = `sentinel monitor main %s 1
sentinel auth-pass main %s
sentinel down-after-milliseconds main 1500
sentinel failover-timeout main 3000`
	hostAndPort := strings.Replace(primary.Address, ":", " ", 1)
	return startRedis(tb, fmt.Sprintf(settings, hostAndPort, RedisPassword), "--sentinel")
}

func startRedis(tb testing.TB, settings string, flags ...string) *Server {
	tb.Helper()
	program := Program(tb, "install Redis, as with `apt-get install redis-server`", "redis-server", "valkey-server")
	address := Address(tb)
	for netip.MustParseAddrPort(address).Port() > highestClusterPort {
		address = Address(tb)
	}
	host, port, _ := net.SplitHostPort(address)
	settings = fmt.Sprintf("bind %s\nport %s\nrequirepass %s\n%s\n", host, port, RedisPassword, settings)
	return newServer(tb, address, func() *exec.Cmd {
		file := filepath.Join(tb.TempDir(), "redis.conf")
		must(tb, os.WriteFile(file, []byte(settings), 0o600))
		command := exec.CommandContext(tb.Context(), program, append([]string{file}, flags...)...)
		command.Dir = filepath.Dir(file)
		return command
	})
}

// RedisCommand sends one command to a Redis or a Sentinel, and returns the answer as text.
func (s *Server) RedisCommand(command string) string {
	s.tb.Helper()
	client, err := rueidis.NewClient(rueidis.ClientOption{
		InitAddress:       []string{s.Address},
		Password:          RedisPassword,
		ForceSingleClient: true,
		DisableCache:      true,
	})
	must(s.tb, err)
	defer client.Close()
	answer, err := client.Do(s.tb.Context(), client.B().Arbitrary(strings.Fields(command)...).Build()).ToAny()
	must(s.tb, err)
	return fmt.Sprint(answer)
}
