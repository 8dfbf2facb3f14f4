package alerts

import (
	"strings"
	"testing"
	"time"

	"keyward/models"
)

func TestABudgetsMailNamesTheNextPeriodOnlyIfThatHelps(t *testing.T) {
	var key models.Key
	key.Budget = &models.KeyBudget{Credits: new(int64(500)), Period: models.BudgetMonth}
	for credits, helps := range map[int64]bool{0: true, 500: true, 501: false} {
		text := budgetMail(&key, models.Spend{Credits: credits}, time.Now())
		if strings.Contains(text, "starts again") != helps || strings.Contains(text, "whole budget") == helps {
			t.Errorf("a call that needs %d credits: %s", credits, text)
		}
	}
}
