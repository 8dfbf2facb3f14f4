package views

import (
	"testing"
	"time"

	"keyward/models"
)

func TestRelativeTimeUsesTheLargestUnit(t *testing.T) {
	now := time.Date(2030, 1, 31, 12, 0, 0, 0, time.UTC)
	tests := []struct {
		offset time.Duration
		want   string
	}{
		{time.Second, "just now"},
		{-59 * time.Second, "just now"},
		{30 * time.Second, "in 30 seconds"},
		{-time.Minute, "1 minute ago"},
		{-(59*time.Minute + 29*time.Second), "59 minutes ago"},
		{-(59*time.Minute + 30*time.Second), "1 hour ago"},
		{47 * time.Hour, "in 47 hours"},
		{47*time.Hour + 30*time.Minute, "in 2 days"},
		{-30 * models.Day, "30 days ago"},
	}
	for _, test := range tests {
		if got := relative(now.Add(test.offset), now); got != test.want {
			t.Errorf("offset %v: got %q, want %q", test.offset, got, test.want)
		}
	}
}

func TestLatencyHasAboutThreeDigits(t *testing.T) {
	tests := map[time.Duration]string{
		1234 * time.Microsecond:   "1.23 ms",
		123456 * time.Microsecond: "123 ms",
		1234 * time.Millisecond:   "1.23 s",
	}
	for took, want := range tests {
		if got := latency(took); got != want {
			t.Errorf("latency(%v) = %q, want %q", took, got, want)
		}
	}
}

func TestPercentDoesNotRoundASmallShareToZero(t *testing.T) {
	tests := map[float64]string{0: "0%", 0.0001: "<0.1%", 0.001: "0.1%", 0.1234: "12.3%", 1: "100%"}
	for share, want := range tests {
		if got := percent(share); got != want {
			t.Errorf("percent(%v) = %q, want %q", share, got, want)
		}
	}
}
