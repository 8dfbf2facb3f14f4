package app

import (
	"context"
	"encoding/json"
	"fmt"

	"keyward/models"
)

const servedFact = "served"

// Served is what a command must know of a server's settings. The server stores it at each start, so
// that a command which is given no settings still makes accounts on its plans and keys with its scopes.
type Served struct {
	Plans []servedPlan `json:"plans"`
	// Scopes is all that a key can get. Guarded is the guarded API's, without those for owners only.
	Scopes  []string `json:"scopes"`
	Guarded []string `json:"guarded"`
}

type servedPlan struct {
	Slug      string `json:"slug"`
	Name      string `json:"name"`
	PerMinute int64  `json:"per_minute"`
	PerDay    int64  `json:"per_day"`
	PerMonth  int64  `json:"per_month"`
}

func servedBy(plans models.Plans, routes Routes) Served {
	served := Served{Scopes: routes.Catalog.ScopeNames()}
	for _, plan := range plans {
		served.Plans = append(served.Plans, servedPlan{plan.Slug, plan.Name, int64(plan.PerMinute), int64(plan.PerDay), int64(plan.PerMonth)})
	}
	for _, scope := range routes.Guarded.Scopes {
		if !scope.OwnerOnly() {
			served.Guarded = append(served.Guarded, scope.Name)
		}
	}
	return served
}

// StoreServed is for a server that is starting.
func (a *App) StoreServed(ctx context.Context) error {
	text, err := json.Marshal(a.Served)
	if err != nil {
		return err
	}
	return a.DB.SetFact(ctx, servedFact, string(text))
}

// followServer takes from the last server's start what a command's own settings leave open.
func (a *App) followServer(ctx context.Context) error {
	text, err := a.DB.Fact(ctx, servedFact)
	if err != nil || text == "" {
		return err
	}
	var last Served
	if err := json.Unmarshal([]byte(text), &last); err != nil {
		return fmt.Errorf("read the server's plans and scopes: %w", err)
	}
	own := &a.Settings
	if own.OpenAPI == "" && len(own.Routes) == 0 && own.Upstream == "" {
		a.Served.Scopes, a.Served.Guarded = last.Scopes, last.Guarded
	}
	if own.Config == "" {
		a.plans = nil
		for _, plan := range last.Plans {
			a.plans = append(a.plans, models.Plan{
				Slug: plan.Slug, Name: plan.Name, PerMinute: models.Limit(plan.PerMinute), PerDay: models.Limit(plan.PerDay), PerMonth: models.Limit(plan.PerMonth),
			})
		}
	}
	return nil
}
