package operator

import (
	"testing"

	"keyward/models"
)

func TestTheWindowSlidesAndRefusalsDoNotUseIt(t *testing.T) {
	// The calls at 2 s and 59.999 s are refused. At 60 s the first call has left the window.
	if refused := refusedByWindow([]int64{60_000, 0, 1_000, 2_000, 59_999, 60_500, 61_000}, 2); refused != 3 {
		t.Errorf("%d calls are refused, want 3", refused)
	}
}

func TestTheDayLimitComesBeforeTheMonthsAndEachMonthStartsAgain(t *testing.T) {
	days := []dayCalls{{203001, 30, 50}, {203001, 31, 8}, {203002, 1, 9}}
	day, month := replayQuotas(days, 10, func(int) models.Limit { return 15 })
	if day.Calls != 67 || day.Refused != 40 || month.Refused != 3 || day.Since.Format("2006-01-02") != "2030-01-30" {
		t.Errorf("got %+v and %+v", day, month)
	}
}
