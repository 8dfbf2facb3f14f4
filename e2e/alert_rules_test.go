package e2e

import (
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"keyward/internal/platform/config"
	"keyward/internal/testenv"
	"keyward/internal/testenv/otlpreceiver"
)

const (
	alertRules     = "../examples/prometheus-alerts.yaml"
	alertRuleTests = "testdata/alerts_test.yaml"
)

func TestPromtoolAcceptsTheAlertRules(t *testing.T) {
	t.Parallel()
	promtool := testenv.Program(t, "install Prometheus, which has it; .ci/run shows how to unpack only promtool", "promtool")
	for _, args := range [][]string{{"check", "rules", alertRules}, {"test", "rules", alertRuleTests}} {
		if output, err := exec.CommandContext(t.Context(), promtool, args...).CombinedOutput(); err != nil {
			t.Errorf("promtool %s: %v\n%s", args, err, output)
		}
	}
}

// The unit tests are read too. They show that a rule fires on a series, and this test shows that the series is real.
func TestTheAlertRulesNameOnlyServedMetrics(t *testing.T) {
	t.Parallel()
	_, redisURL := testenv.Redis(t)
	address, err := testenv.FreeAddress()
	check(t, err)
	s := start(t, "", sendingLogsTo(otlpreceiver.Start(t)), func(settings *config.Settings) {
		settings.MetricsListen = config.Address(address)
		settings.RedisURL = config.RedisURL(redisURL)
		settings.SMTPURL, settings.MailFrom = config.SMTPURL(newMailbox(t).url), "keys@example.com"
	})
	s.stranger().get("/api/v1/listings").want(401)
	var served []string
	testenv.Eventually(t, "a job and a request are counted", func() bool {
		text := string(s.stranger().via("http://" + address).get("/metrics").want(200).body)
		served = strings.Split(text, "\n")
		return strings.Contains(text, "keyward_job_failures_total{") && strings.Contains(text, "keyward_requests_total{")
	})
	// This server has only HTTPS, and its authority is a port of this machine on which nothing listens.
	second := testenv.Address(t)
	start(t, "", func(settings *config.Settings) {
		settings.MetricsListen = config.Address(second)
		settings.PublicURLs = []config.Origin{"https://keys.example.test"}
		settings.ACMEEmail = "ops@example.com"
		settings.ACMEDirectory = config.Directory("https://" + testenv.Address(t) + "/dir")
	})
	text := string(s.stranger().via("http://" + second).get("/metrics").want(200).body)
	served = append(served, strings.Split(text, "\n")...)

	selector, label := regexp.MustCompile(`(keyward_\w+)(\{[^}]*\})?`), regexp.MustCompile(`(\w+)=`)
	for _, path := range []string{alertRules, alertRuleTests} {
		text, err := os.ReadFile(path)
		check(t, err)
		selectors := selector.FindAllStringSubmatch(string(text), -1)
		if len(selectors) == 0 {
			t.Errorf("%s names no metric", path)
		}
		for _, named := range selectors {
			i := slices.IndexFunc(served, func(line string) bool {
				return strings.HasPrefix(line, named[1]+" ") || strings.HasPrefix(line, named[1]+"{")
			})
			if i < 0 {
				t.Errorf("%s names %s, which is not served", path, named[1])
				continue
			}
			for _, name := range submatchesOf(label, named[2]) {
				isFromPrometheus := name == "job" || name == "instance"
				if !isFromPrometheus && !slices.Contains(submatchesOf(label, served[i]), name) {
					t.Errorf("%s names the label %s, which %s lacks", path, name, served[i])
				}
			}
		}
	}
}

func submatchesOf(pattern *regexp.Regexp, text string) (found []string) {
	for _, match := range pattern.FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}
