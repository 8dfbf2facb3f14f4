package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"keyward/internal/testenv"
)

var (
	codeBlock    = regexp.MustCompile("(?ms)^```(\\w+)\n(.*?)^```$")
	interpreters = map[string][]string{
		"sh":     {"sh", "-ec"},
		"python": {"python3", "-c"},
		"js":     {"node", "--input-type=module", "-e"},
	}
)

// runSample returns what a sample prints.
func runSample(t *testing.T, dir, language, code, apiURL, secret string) string {
	t.Helper()
	interpreter := interpreters[language]
	testenv.Program(t, "install curl", "curl")
	command := exec.CommandContext(
		t.Context(),
		testenv.Program(t, "install "+interpreter[0], interpreter[0]),
		slices.Concat(interpreter[1:], []string{code})...)
	var complaints strings.Builder
	command.Dir, command.Stderr = dir, &complaints
	command.Env = append(command.Environ(), "API_URL="+apiURL, "API_KEY="+secret, "no_proxy=*")
	output, err := command.Output()
	if err != nil {
		t.Fatalf("%v\n%s\n%s", err, code, &complaints)
	}
	return string(output)
}

// roughNetwork loses the first answer to a write that worked, and lets the time pass that a 429 asks for.
func roughNetwork(t *testing.T, s *server) (address string, mishaps *atomic.Int32) {
	t.Helper()
	target, err := url.Parse(s.url)
	check(t, err)
	proxy, mishaps := httputil.NewSingleHostReverseProxy(target), new(atomic.Int32)
	proxy.ModifyResponse = func(response *http.Response) error {
		if seconds, _ := strconv.Atoi(response.Header.Get("Retry-After")); seconds > 0 {
			mishaps.Add(1)
			s.clock.Advance(time.Duration(seconds) * time.Second)
			response.Header.Set("Retry-After", "1")
		} else if response.StatusCode == http.StatusCreated && mishaps.Add(1) == 1 {
			panic(http.ErrAbortHandler)
		}
		return nil
	}
	front := httptest.NewServer(proxy)
	t.Cleanup(front.Close)
	return front.URL, mishaps
}

// Each sample must print the text block that follows it, in which … stands for anything.
func TestTheDocsSamplesRun(t *testing.T) {
	t.Parallel()
	for _, page := range []string{"authentication", "errors", "limits", "idempotency"} {
		text, err := os.ReadFile("../docs/" + page + ".md")
		check(t, err)
		blocks, printed := codeBlock.FindAllStringSubmatch(string(text), -1), ""
		if len(blocks) < 2 {
			t.Errorf("%s has no sample", page)
		}
		for i, block := range slices.Backward(blocks) {
			language, code, want := block[1], block[2], printed
			if language == "text" {
				printed = code
				continue
			}
			t.Run(fmt.Sprint(page, "/", i, "/", language), func(t *testing.T) {
				s := onSQLite(t)
				k := s.owner().
					mintWith(object{"name": "Docs", "environment": "test", "scopes": []string{"listings:read", "listings:write"}, "rate_limit_per_minute": 2})
				address, mishaps := roughNetwork(t, s)
				got := runSample(t, t.TempDir(), language, code, address, k.secret)
				if !regexp.MustCompile("^" + strings.ReplaceAll(regexp.QuoteMeta(want), "…", ".*") + "$").
					MatchString(got) {
					t.Errorf("it printed:\n%s\nwant:\n%s", got, want)
				}
				if strings.Contains(strings.ToLower(code), "retry") && mishaps.Load() == 0 {
					t.Error("it never had to retry")
				}
			})
		}
	}
}
