package importer

import (
	"fmt"
	"strings"
	"testing"
)

func describeLimits(file *File) string {
	key := file.Rows[0].Key
	limits := "none"
	if key.Budget != nil {
		limits = fmt.Sprintf("%d/%s locked=%v", *key.Budget.Calls, key.Budget.Period, key.Budget.Locked)
	}
	if key.PerMinute != nil {
		limits += fmt.Sprintf(" %d/minute", *key.PerMinute)
	}
	return limits
}

func TestLimitsComeAlong(t *testing.T) {
	unkey := func(cells string) reading {
		const headings = "hash,remaining_requests,refill_amount,refill_day,ratelimit_limit,ratelimit_duration\n"
		return reading{format: "unkey", content: headings + digest + "," + cells + "\n"}
	}
	betterAuth := func(cells string) reading {
		const headings = "key,remaining,refillAmount,refillInterval,rateLimitEnabled,rateLimitMax,rateLimitTimeWindow\n"
		return reading{format: "better-auth", content: headings + digest[:43] + "," + cells + "\n"}
	}
	own := func(cells string) reading {
		const headings = "name,hash,rate_limit_per_minute,budget_calls,budget_period,remaining\nA,"
		return reading{format: "sha256", content: headings + digest + "," + cells + "\n"}
	}
	for _, test := range []struct {
		reading
		limits, note string
	}{
		{unkey("NULL,NULL,NULL,NULL,NULL"), "none", ""},
		{unkey("25.0,,,,"), "25/total locked=true", "never resets"},
		{unkey("0,,,,"), "0/total locked=true", "no calls left"},
		{unkey("0,100,,,"), "100/day locked=true", "calendar day"},
		{unkey("500,100,15,,"), "100/month locked=true", "lose the rest"},
		{unkey(",,,10,1000"), "none 600/minute", ""},
		{unkey(",,,1,7000"), "none 9/minute", ""},
		{unkey(",,,0,1000"), "0/total locked=true", "no calls left"},
		{unkey(",,,100,3600000"), "none", "no equivalent"},
		{unkey("-1,,,,"), "", "Leave it empty for no limit"},
		{betterAuth(",,,true,10,86400000"), "10/day locked=true", "--without-limits"},
		{betterAuth(",,,false,10,86400000"), "none", ""},
		{betterAuth(",,,true,10,"), "none", ""},
		{betterAuth(",50,86400000,,,"), "none", ""},
		{betterAuth("3,50,2592000000,1,30,60000"), "50/month locked=true 30/minute", ""},
		{betterAuth("3,50,604800000,,,"), "3/total locked=true", "neither daily nor monthly"},
		{betterAuth("3,,,true,10,86400000"), "3/total locked=true", "several quotas"},
		{own("5,7,month,9"), "7/month locked=true 5/minute", "several quotas"},
		{own("0,,,"), "", "Leave it empty"},
	} {
		file, err := read(test.format, test.content)
		limits, notes := "", fmt.Sprint(err)
		if err == nil {
			limits, notes = describeLimits(file), fmt.Sprint(file.Notes)
		}
		if limits != test.limits || !strings.Contains(notes, test.note) {
			t.Errorf("%s: got %q and %s, want %q and %q", test.content, limits, notes, test.limits, test.note)
		}
	}

	options := Options{Format: "unkey", Scopes: []string{"a"}, WithoutLimits: true}
	if file, err := Read([]byte(unkey("0,,,10,1000").content), options); err != nil || describeLimits(file) != "none" {
		t.Errorf("without limits: got %v, %v", file, err)
	}
}

func TestAKongConsumersRules(t *testing.T) {
	for rules, want := range map[string]string{
		"plugins: [{name: request-termination, config: {trigger: null}}]": "revoked=true map[]",
		"plugins: [{name: request-termination, enabled: false}]":          "revoked=false map[]",
		"plugins: [{name: request-termination, route: admin}]":            "revoked=false map[belong to a consumer",
		"plugins: [{name: rate-limiting, config: {minute: 5}}]":           "Kong's rate-limiting, which is not",
		"acls: [{group: gold}]":                                           "Kong's acls",
		"tags: []\nplugins: [{name: ip-restriction, consumer: ada}]":      "limits or blocks some consumers",
	} {
		file, err := read("kong", "consumers:\n- username: ada\n  keyauth_credentials: [{key: "+secret+"}]\n  "+rules)
		if err != nil {
			t.Fatal(err)
		}
		got := fmt.Sprintf("revoked=%v %v %v", file.Rows[0].Key.RevokedAt != nil, file.Notes, file.Warnings)
		if !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %s", rules, got, want)
		}
	}
}
