package models

import (
	"strings"
	"testing"
	"time"
)

func TestABudgetAdmitsExactlyWhatIsLeft(t *testing.T) {
	budget := KeyBudget{Credits: new(int64(10)), Calls: new(int64(3)), Period: BudgetDay}
	for name, c := range map[string]struct {
		used, wanted Spend
		admitted     bool
	}{
		"the last credits":               {Spend{6, 0}, Spend{4, 1}, true},
		"one credit more":                {Spend{7, 0}, Spend{4, 1}, false},
		"the last call":                  {Spend{0, 2}, Spend{0, 1}, true},
		"one call more":                  {Spend{0, 3}, Spend{0, 1}, false},
		"a free call beyond the credits": {Spend{25, 0}, Spend{0, 1}, true},
	} {
		err := budget.Check(c.used, c.wanted, time.Now())
		if c.admitted != (err == nil) || (err != nil && !HasCode(err, KeyBudgetExhausted)) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestABudgetsRefusalNamesTheNextPeriodOnlyIfThatHelps(t *testing.T) {
	budget := KeyBudget{Credits: new(int64(500)), Period: BudgetMonth}
	for credits, want := range map[int64]string{
		500: "needs 500 credits to start, and this key has 499 left of its budget of 500 for the month. " +
			"The budget starts again",
		501: "needs 501 credits to start, and this key's whole budget is only 500. It can be raised",
	} {
		err := budget.Check(Spend{Credits: 1}, Spend{Credits: credits}, time.Now())
		if !HasCode(err, KeyBudgetExhausted) || !strings.Contains(err.Error(), want) {
			t.Errorf("%d credits: got %v, want %q", credits, err, want)
		}
	}
}

func TestSpendingStartsAgainWithEachPeriod(t *testing.T) {
	start := time.Date(2030, 1, 30, 23, 59, 59, 0, time.UTC)
	spending := KeySpending{}.At(start)
	spending.Add(Spend{5, 1})
	for after, want := range map[time.Duration][3]int64{
		-Day:              {5, 5, 5},
		time.Millisecond:  {5, 5, 5},
		time.Second:       {0, 5, 5},
		Day + time.Second: {0, 0, 5},
	} {
		at := spending.At(start.Add(after))
		got := [3]int64{at.In(BudgetDay).Credits, at.In(BudgetMonth).Credits, at.In(BudgetTotal).Credits}
		if got != want {
			t.Errorf("after %s: got %v, want %v", after, got, want)
		}
	}

	tomorrow := spending.At(start.Add(time.Second))
	tomorrow.Add(Spend{7, 1})
	tomorrow.Refund(Spend{5, 1}, start)
	if want := (Spend{7, 1}); tomorrow.Day != want || tomorrow.Month != want || tomorrow.Total != want {
		t.Errorf("after the refund of yesterday's call: %+v", tomorrow)
	}
}
