package webhooks

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"keyward/models"
)

func TestRetryScheduleOfAFailingEndpoint(t *testing.T) {
	now := time.Date(2030, time.March, 4, 0, 0, 0, 0, time.UTC)
	var endpoint models.Endpoint
	var delivery models.Delivery
	for i, text := range strings.Fields("5s 5m 30m 2h 5h 10h 14h 20h 24h") {
		want, _ := time.ParseDuration(text)
		applyAttempt(&endpoint, &delivery, models.Attempt{At: now, Status: 500}, now)
		if reasonToDisable(&endpoint, &delivery, 500, now) != "" || delivery.DueAt == nil {
			t.Fatalf("failure %d ended the retries", i+1)
		}
		if wait := delivery.DueAt.Sub(now); wait < want || wait > want+want/10 {
			t.Errorf("failure %d waits %v, want %v and up to 10%% more", i+1, wait, want)
		}
		now = *delivery.DueAt
	}
	applyAttempt(&endpoint, &delivery, models.Attempt{At: now, Status: 500}, now)
	if delivery.DueAt != nil || reasonToDisable(&endpoint, &delivery, 500, now) == "" {
		t.Error("the tenth failure must end the retries and disable the endpoint")
	}
	applyAttempt(&endpoint, &delivery, models.Attempt{At: now, Status: 204}, now)
	if delivery.DeliveredAt == nil || endpoint.FailingSince != nil {
		t.Error("a success must mark the delivery as delivered and the endpoint as healthy")
	}
}

func TestReasonToDisable(t *testing.T) {
	now := time.Now()
	tests := []struct {
		name       string
		status     int
		failingFor time.Duration
		nextRetry  *time.Time
		want       bool
	}{
		{"410 Gone", 410, 0, &now, true},
		{"no retries left after three days", 500, 72 * time.Hour, nil, true},
		{"another delivery succeeded recently", 500, 71 * time.Hour, nil, false},
		{"retries left", 500, 72 * time.Hour, &now, false},
	}
	for _, test := range tests {
		endpoint := &models.Endpoint{FailingSince: new(now.Add(-test.failingFor))}
		reason := reasonToDisable(endpoint, &models.Delivery{DueAt: test.nextRetry}, test.status, now)
		if (reason != "") != test.want {
			t.Errorf("%s: got %q", test.name, reason)
		}
	}
}

func TestRequestedPause(t *testing.T) {
	now := time.Date(2030, time.March, 4, 0, 0, 0, 0, time.UTC)
	tests := []struct {
		status     int
		retryAfter string
		want       time.Duration
	}{
		{500, "", 0},
		{429, "", 5 * time.Second},
		{502, "1", 5 * time.Second},
		{503, "120", 2 * time.Minute},
		{503, "Mon, 04 Mar 2030 01:00:00 GMT", time.Hour},
		{503, "Sun, 03 Mar 2030 01:00:00 GMT", 0},
		{503, "soon", 0},
		{429, "999999", 24 * time.Hour},
	}
	for _, test := range tests {
		response := &http.Response{StatusCode: test.status, Header: http.Header{"Retry-After": {test.retryAfter}}}
		if got := requestedPause(response, now); got != test.want {
			t.Errorf("%d with Retry-After %q: got %v, want %v", test.status, test.retryAfter, got, test.want)
		}
	}
}
