package models

import "time"

// Account is a customer: the owner of keys, data and an audit trail.
type Account struct {
	ID          string
	Name        string
	Plan        string
	SuspendedAt *time.Time
	CreatedAt   time.Time
}

// The plans that accounts start on.
const (
	FirstAccountPlan = "enterprise"
	NewAccountPlan   = "developer"
)

// PlanNames lists the plans, lowest first.
var PlanNames = []string{"developer", "startup", "growth", "enterprise"}

// Environment separates real data from synthetic data.
type Environment string

// The environments. The dashboard calls Test "sandbox".
const (
	Live Environment = "live"
	Test Environment = "test"
)

// Pool names one account's data in one environment. No query crosses pools.
type Pool struct {
	AccountID   string
	Environment Environment
}
