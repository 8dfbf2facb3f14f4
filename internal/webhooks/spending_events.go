package webhooks

import (
	"time"

	"keyward/models"
)

// BudgetExhausted returns the event for a key that has too little of its budget left. The key must have a budget.
func BudgetExhausted(key *models.Key, used models.Spend, now time.Time) Event {
	return Event{models.EventKeyBudgetExhausted, struct {
		KeyID       string               `json:"key_id"`
		Name        string               `json:"name"`
		Environment models.Environment   `json:"environment"`
		Prefix      string               `json:"prefix"`
		Budget      *models.BudgetReport `json:"budget"`
	}{key.ID, key.Name, key.Environment, key.Prefix, key.Budget.Report(used, now)}}
}

// CreditsLow returns the event for a balance that has fallen to the owners' threshold.
func CreditsLow(credits models.Credits) Event {
	return Event{models.EventCreditsLow, struct {
		Balance   int64  `json:"balance"`
		Threshold *int64 `json:"threshold"`
		Owed      int64  `json:"owed"`
	}{credits.Balance, credits.LowThreshold, credits.Owed}}
}
