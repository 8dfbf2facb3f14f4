package accesslog

import (
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"keyward/models"
)

func TestReadFilter(t *testing.T) {
	tests := []struct {
		name, value string
		want        Filter
		wantError   string
	}{
		{name: "status", value: " 4XX ", want: Filter{Status: "4xx"}},
		{name: "status", value: "errors", want: Filter{Status: allErrors}},
		{name: "status", value: "600", wantError: "such as 404"},
		{name: "status", value: "40x", wantError: "such as 404"},
		{name: "key_id", value: "none", want: Filter{KeyID: None}},
		{name: "error_code", value: "NOT_FOUND", want: Filter{ErrorCode: "not_found"}},
		{name: "resource", value: "Listing #17", want: Filter{Resource: "listing:17"}},
		{name: "resource", value: "17", wantError: "listing:17"},
		{name: "ip", value: "2001:DB8:0::1", want: Filter{IP: "2001:db8::1"}},
		{name: "ip", value: "203.0.113.0/24", wantError: "one address"},
	}
	for _, test := range tests {
		t.Run(test.name+"="+test.value, func(t *testing.T) {
			got, err := ReadFilter(url.Values{test.name: {test.value}})
			if test.wantError != "" {
				if err == nil || !strings.Contains(err.Error(), test.wantError) {
					t.Errorf("got the error %v, want %q", err, test.wantError)
				}
				return
			}
			must(t, err)
			if got != test.want {
				t.Errorf("got %+v, want %+v", got, test.want)
			}
		})
	}
}

func TestFilterMatches(t *testing.T) {
	at := time.Date(2030, time.March, 4, 10, 0, 0, 0, time.UTC)
	row := &models.Access{
		AccountID: "acct", RequestID: "req_1", Time: at, Route: "GET /a", IP: "203.0.113.7",
		Status: 404, ErrorCode: "not_found", Resources: models.JoinResources("listing:17"),
	}
	index := postings{byTerm: map[term]*[]byte{}}
	index.addRow(row)
	tests := []struct {
		filter Filter
		want   bool
	}{
		{Filter{}, true},
		{Filter{Status: "404"}, true},
		{Filter{Status: "403"}, false},
		{Filter{Status: "4xx"}, true},
		{Filter{Status: "5xx"}, false},
		{Filter{Status: allErrors}, true},
		{Filter{KeyID: None}, true},
		{Filter{Route: None}, false},
		{Filter{ErrorCode: None}, false},
		{Filter{RequestID: "req_2"}, false},
		{Filter{Resource: "listing:17"}, true},
		{Filter{Resource: "listing:1"}, false},
		{Filter{ErrorCode: "not_found", IP: "203.0.113.7"}, true},
		{Filter{ErrorCode: "not_found", IP: "203.0.113.8"}, false},
		{Filter{Period: models.Period{From: at, To: at.Add(1)}}, true},
		{Filter{Period: models.Period{From: at.Add(1)}}, false},
		{Filter{Period: models.Period{To: at}}, false},
	}
	for _, test := range tests {
		if got := test.filter.matcher()(row); got != test.want {
			t.Errorf("%+v: got %v, want %v", test.filter, got, test.want)
		}
		isMissing := func(wanted term) bool { return index.byTerm[wanted] == nil }
		if test.want && slices.ContainsFunc(test.filter.terms("acct"), isMissing) {
			t.Errorf("%+v: the row matches, but the index would not find it", test.filter)
		}
	}
}

func TestTheErrorCodeNoneFindsOnlyErrors(t *testing.T) {
	filter := Filter{ErrorCode: None}
	for status, want := range map[int]bool{200: false, 302: false, 400: true, 503: true} {
		row := &models.Access{AccountID: "acct", Status: status}
		index := postings{byTerm: map[term]*[]byte{}}
		index.addRow(row)
		matches, isIndexed := filter.matcher()(row), index.byTerm[filter.terms("acct")[0]] != nil
		if matches != want || isIndexed != want {
			t.Errorf("status %d: matches is %v and indexed is %v, want %v", status, matches, isIndexed, want)
		}
	}
}
