package accounts

import (
	"testing"
	"time"

	"keyward/models"
)

func TestSuspensionKeepsItsFirstTime(t *testing.T) {
	now := time.Unix(1_900_000_000, 0)
	earlier := now.Add(-time.Hour)
	for _, test := range []struct {
		name         string
		suspended    models.Optional[bool]
		before, want *time.Time
	}{
		{"suspend", models.Some(true), nil, &now},
		{"suspend again", models.Some(true), &earlier, &earlier},
		{"resume", models.Some(false), &earlier, nil},
		{"leave a suspended account as it is", models.Optional[bool]{}, &earlier, &earlier},
		{"leave an active account as it is", models.Optional[bool]{}, nil, nil},
	} {
		account := models.Account{SuspendedAt: test.before}
		changes := OperatorChanges{Suspended: test.suspended}
		changes.applyTo(&account, func() time.Time { return now })
		got := account.SuspendedAt
		if (got == nil) != (test.want == nil) || (got != nil && !got.Equal(*test.want)) {
			t.Errorf("%s: got %v, want %v", test.name, got, test.want)
		}
	}
}

func TestOperatorLimitsAreValidated(t *testing.T) {
	limit := func(value models.Limit) models.Optional[*models.Limit] { return models.Some(&value) }
	for _, test := range []struct {
		name    string
		changes OperatorChanges
		valid   bool
	}{
		{"the lowest rate limit", OperatorChanges{PerMinute: limit(1)}, true},
		{"the highest rate limit", OperatorChanges{PerMinute: limit(models.MaxPerMinute)}, true},
		{"a rate limit of zero", OperatorChanges{PerMinute: limit(0)}, false},
		{"a rate limit that is too high", OperatorChanges{PerMinute: limit(models.MaxPerMinute + 1)}, false},
		{"back to the plan's rate limit", OperatorChanges{PerMinute: models.Some[*models.Limit](nil)}, true},
		{"a daily quota of zero", OperatorChanges{PerDay: limit(0)}, true},
		{"a negative daily quota", OperatorChanges{PerDay: limit(-1)}, false},
		{"a negative number of keys", OperatorChanges{MaxKeys: limit(-1)}, false},
	} {
		problems := models.FieldErrors{}
		test.changes.validate(problems, nil)
		if err := problems.Err(); (err == nil) != test.valid {
			t.Errorf("%s: got %v", test.name, err)
		}
	}
}
