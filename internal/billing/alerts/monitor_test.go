package alerts

import (
	"slices"
	"testing"
	"time"

	"keyward/internal/ratelimit"
	"keyward/models"
)

func TestQuotaEvents(t *testing.T) {
	thisMonth := time.Date(2030, time.March, 1, 0, 0, 0, 0, time.UTC)
	lastMonth := thisMonth.AddDate(0, -1, 0)
	none := models.QuotaAlert{}
	low := models.QuotaAlert{Level: models.QuotaLow, Limit: 100, Until: &thisMonth}
	spent := models.QuotaAlert{Level: models.QuotaSpent, Limit: 100, Until: &thisMonth}
	spentLastMonth := models.QuotaAlert{Level: models.QuotaSpent, Limit: 100, Until: &lastMonth}
	const warning, exhausted = models.EventQuotaWarning, models.EventQuotaExhausted
	const restored = models.EventQuotaRestored
	type events = []models.EventType

	tests := []struct {
		name  string
		last  models.QuotaAlert
		used  int64
		limit models.Limit
		want  events
	}{
		{"below 80%", none, 79, 100, nil},
		{"at 80%", none, 80, 100, events{warning}},
		{"already warned", low, 99, 100, nil},
		{"exhausted", low, 100, 100, events{exhausted}},
		{"both levels at once", none, 100, 100, events{warning, exhausted}},
		{"already exhausted", spent, 100, 100, nil},
		{"a refunded call restores nothing", spent, 99, 100, nil},
		{"large top-up", spent, 100, 200, events{restored}},
		{"small top-up", spent, 100, 110, events{restored}},
		{"downgrade", low, 80, 50, events{exhausted}},
		{"new month", spentLastMonth, 0, 100, events{restored}},
		{"new month, already low", spentLastMonth, 80, 100, events{restored, warning}},
	}
	for _, test := range tests {
		month := ratelimit.BudgetStatus{Limit: test.limit, Remaining: test.limit.Less(test.used), ResetsAt: thisMonth}
		var got events
		if needsUpdate(test.last, month) {
			got = eventsBetween(test.last, month)
		}
		if !slices.Equal(got, test.want) {
			t.Errorf("%s: got %v, want %v", test.name, got, test.want)
		}
	}
}
