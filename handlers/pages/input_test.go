package pages

import (
	"net/url"
	"testing"
	"time"

	"keyward/models"
	"keyward/views"
)

func TestLocalPathNeverLeadsToAnotherSite(t *testing.T) {
	tests := map[string]string{
		"/settings/plan?cursor=a": "/settings/plan?cursor=a",
		"":                        views.KeysPath,
		"settings":                views.KeysPath,
		"https://example.com":     views.KeysPath,
		"//example.com":           views.KeysPath,
		`/\example.com`:           views.KeysPath,
		"/\t/example.com":         views.KeysPath,
	}
	for next, want := range tests {
		if got := localPath(next); got != want {
			t.Errorf("localPath(%q) = %q, want %q", next, got, want)
		}
	}
}

func TestRecentHoursBecomeAStartTime(t *testing.T) {
	now := time.Date(2030, 1, 31, 12, 0, 0, 0, time.UTC)
	tests := []struct {
		query    url.Values
		wantFrom string
		invalid  bool
	}{
		{query: url.Values{"from": {"2030-01-01"}}, wantFrom: "2030-01-01"},
		{query: url.Values{"last": {"24"}}, wantFrom: "2030-01-30T12:00:00Z"},
		{query: url.Values{"last": {"-1"}}, invalid: true},
		{query: url.Values{"last": {"1"}, "from": {"2030-01-01"}}, wantFrom: "2030-01-01", invalid: true},
	}
	for _, test := range tests {
		t.Run(test.query.Encode(), func(t *testing.T) {
			query, err := withRecentHours(test.query, now)
			if models.HasCode(err, models.ValidationFailed) != test.invalid {
				t.Errorf("got the error %v, want a validation error: %v", err, test.invalid)
			}
			if got := query.Get("from"); got != test.wantFrom {
				t.Errorf("from is %q, want %q", got, test.wantFrom)
			}
		})
	}
}

func TestExportLinkKeepsOnlyTheFilters(t *testing.T) {
	tests := []struct {
		query url.Values
		want  string
	}{
		{url.Values{"status": {""}, "cursor": {"a"}, "format": {"csv"}, "last": {"1"}}, "/log?format="},
		{url.Values{"status": {"4xx"}, "cursor": {"a"}}, "/log?status=4xx&format="},
	}
	for _, test := range tests {
		if got := exportLink("/log", test.query); got != test.want {
			t.Errorf("query %v: got %q, want %q", test.query, got, test.want)
		}
	}
}

func TestKeyFormWithNoScopeDoesNotSelectTheDefaultScope(t *testing.T) {
	scopes := readKeyInput(url.Values{"name": {"Backend"}}).Scopes
	if !scopes.Set || scopes.Value == nil || len(scopes.Value) > 0 {
		t.Errorf("got %#v, want an empty list that is set and not nil", scopes)
	}
}

func TestOperatorFormChangesOnlyTheLimitsThatItHas(t *testing.T) {
	changes, err := readOperatorChanges(url.Values{"per_minute": {"60"}, "per_day": {" "}})
	if err != nil {
		t.Fatal(err)
	}
	if limit := changes.PerMinute.Value; limit == nil || *limit != 60 {
		t.Errorf("a number must override the plan's limit, got %+v", changes.PerMinute)
	}
	if !changes.PerDay.Set || changes.PerDay.Value != nil {
		t.Errorf("a blank field must remove the override, got %+v", changes.PerDay)
	}
	if changes.PerMonth.Set {
		t.Error("a missing field must keep the stored limit")
	}
}
