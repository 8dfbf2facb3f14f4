package webhooks

import (
	"time"

	"keyward/models"
)

// budgetData has the form of a key's budget in the API.
type budgetData struct {
	Credits  *int64              `json:"credits"`
	Calls    *int64              `json:"calls"`
	Period   models.BudgetPeriod `json:"period"`
	Used     spendData           `json:"used"`
	ResetsAt *time.Time          `json:"resets_at"`
	Locked   bool                `json:"locked"`
}

type spendData struct {
	Credits int64 `json:"credits"`
	Calls   int64 `json:"calls"`
}

// BudgetExhausted returns the event for a key that has too little of its budget left. The key must have a budget.
func BudgetExhausted(key *models.Key, used models.Spend, now time.Time) Event {
	budget := budgetData{
		Credits:  key.Budget.Credits,
		Calls:    key.Budget.Calls,
		Period:   key.Budget.Period,
		Used:     spendData(used),
		ResetsAt: key.Budget.Period.ResetsAt(now),
		Locked:   key.Budget.Locked,
	}
	return Event{models.EventKeyBudgetExhausted, struct {
		KeyID       string             `json:"key_id"`
		Name        string             `json:"name"`
		Environment models.Environment `json:"environment"`
		Prefix      string             `json:"prefix"`
		Budget      budgetData         `json:"budget"`
	}{key.ID, key.Name, key.Environment, key.Prefix, budget}}
}

// CreditsLow returns the event for a balance that has fallen to the owners' threshold.
func CreditsLow(credits models.Credits) Event {
	return Event{models.EventCreditsLow, struct {
		Balance   int64  `json:"balance"`
		Threshold *int64 `json:"threshold"`
		Owed      int64  `json:"owed"`
	}{credits.Balance, credits.LowThreshold, credits.Owed}}
}
