package keys

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"keyward/models"
)

var testNow = time.Date(2030, time.March, 4, 10, 0, 0, 0, time.UTC)

// day returns the time that many days after testNow.
func day(days int) *time.Time { return new(testNow.AddDate(0, 0, days)) }

func TestDueLapses(t *testing.T) {
	const expired, graceEnded = models.ActionKeyExpired, models.ActionKeyGraceEnded
	tests := []struct {
		name                                 string
		expires, graceEnds, revoked, sweepAt *time.Time
		want                                 []models.Action
		wantNextSweep                        *time.Time
	}{
		{name: "no expiry and no grace period"},
		{name: "both in the future", expires: day(5), graceEnds: day(2), sweepAt: day(2), wantNextSweep: day(2)},
		{name: "expires exactly now", expires: day(0), sweepAt: day(0), want: []models.Action{expired}},
		{
			name: "only the grace period has ended", expires: day(5), graceEnds: day(-1), sweepAt: day(-1),
			want: []models.Action{graceEnded}, wantNextSweep: day(5),
		},
		{
			name: "both are due, earliest first", expires: day(-2), graceEnds: day(-1), sweepAt: day(-2),
			want: []models.Action{expired, graceEnded},
		},
		{
			name: "the first is already recorded", expires: day(-1), graceEnds: day(-2), sweepAt: day(-1),
			want: []models.Action{expired},
		},
		{name: "all are already recorded", expires: day(-1), graceEnds: day(-2)},
		{name: "a revoked key has no lapses", expires: day(-1), graceEnds: day(3), revoked: day(-2), sweepAt: day(-1)},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			key := &models.Key{
				KeyPass: models.KeyPass{
					ExpiresAt:         test.expires,
					PreviousExpiresAt: test.graceEnds,
					RevokedAt:         test.revoked,
				},
				SweepAt: test.sweepAt,
			}
			var got []models.Action
			for _, due := range dueLapses(key, testNow) {
				got = append(got, due.action)
			}
			if !slices.Equal(got, test.want) {
				t.Errorf("the due lapses are %v, want %v", got, test.want)
			}
			SetDerivedColumns(key, testNow)
			if diff := cmp.Diff(test.wantNextSweep, key.SweepAt); diff != "" {
				t.Errorf("the next sweep differs:\n%s", diff)
			}
		})
	}
}

func TestExpiryWarning(t *testing.T) {
	tests := []struct {
		name            string
		expires, warned *time.Time
		want            bool
	}{
		{"never expires", nil, nil, false},
		{"eight days left", day(8), nil, false},
		{"seven days left", day(7), nil, true},
		{"already expired", day(0), nil, false},
		{"already warned", day(3), day(3), false},
		{"moved after the warning", day(5), day(3), true},
	}
	for _, test := range tests {
		key := &models.Key{KeyPass: models.KeyPass{ExpiresAt: test.expires}, WarnedExpiry: test.warned}
		if got, _ := warningsFor(key, testNow); got != test.want {
			t.Errorf("%s: got %v, want %v", test.name, got, test.want)
		}
	}
}

func TestGraceWarning(t *testing.T) {
	tests := []struct {
		name                            string
		rotated, ends, lastUsed, warned *time.Time
		want                            bool
	}{
		{"in use in the last week", day(-23), day(7), day(0), nil, true},
		{"in use before the last week", day(-40), day(8), day(0), nil, false},
		{"never used", day(-23), day(7), nil, nil, false},
		{"not used for a day", day(-23), day(7), day(-1), nil, false},
		{"before the last quarter of a short period", day(-2), day(2), day(0), nil, false},
		{"in the last quarter of a short period", day(-3), day(1), day(0), nil, true},
		{"already ended", day(-30), day(0), day(0), nil, false},
		{"already warned", day(-23), day(7), day(0), day(7), false},
		{"extended after the warning", day(-30), day(7), day(0), day(0), true},
	}
	for _, test := range tests {
		key := &models.Key{RotatedAt: test.rotated, WarnedGrace: test.warned}
		key.PreviousExpiresAt = test.ends
		key.PreviousLastUsedAt = test.lastUsed
		if _, got := warningsFor(key, testNow); got != test.want {
			t.Errorf("%s: got %v, want %v", test.name, got, test.want)
		}
	}
}

func TestRotationCheck(t *testing.T) {
	const year = 365 * 24 * 60 * 60
	tests := []struct {
		name     string
		key      models.KeyPass
		rotation Rotation
		want     string // a part of the error, or "" for no error
	}{
		{"no grace period", models.KeyPass{}, Rotation{}, ""},
		{"the longest grace period", models.KeyPass{}, Rotation{GraceSeconds: year}, ""},
		{"too long", models.KeyPass{}, Rotation{GraceSeconds: year + 1}, "must be from 0"},
		{"negative", models.KeyPass{}, Rotation{GraceSeconds: -1}, "must be from 0"},
		{"the current secret", models.KeyPass{Generation: 2}, Rotation{Generation: 2}, ""},
		{"a repeated form", models.KeyPass{Generation: 2}, Rotation{Generation: 1}, "already sent"},
		{"revoked", models.KeyPass{RevokedAt: day(-1)}, Rotation{}, "revoked"},
		{"expired", models.KeyPass{ExpiresAt: day(-1)}, Rotation{}, "expired"},
	}
	for _, test := range tests {
		err := test.rotation.check(&models.Key{KeyPass: test.key}, testNow)
		if (err == nil) != (test.want == "") || !strings.Contains(fmt.Sprint(err), test.want) {
			t.Errorf("%s: got %v, want %q", test.name, err, test.want)
		}
	}
}
