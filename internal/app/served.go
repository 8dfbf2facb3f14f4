package app

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"

	"keyward/models"
)

const (
	servedFact = "served"
	// defaultCapsFact is set by a migration, in a database that was new when it ran.
	defaultCapsFact = "default caps"
)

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
	// The caps are absent from what a release without them stored, which means no limit.
	MaxKeys       *int64 `json:"max_keys"`
	MaxStorage    *int64 `json:"max_storage"`
	SandboxPerDay *int64 `json:"sandbox_per_day"`
}

func servedPlanOf(plan models.Plan) servedPlan {
	return servedPlan{
		Slug: plan.Slug, Name: plan.Name,
		PerMinute: int64(plan.PerMinute), PerDay: int64(plan.PerDay), PerMonth: int64(plan.PerMonth),
		MaxKeys: new(int64(plan.MaxKeys)), MaxStorage: new(int64(plan.MaxStorage)), SandboxPerDay: new(int64(plan.SandboxPerDay)),
	}
}

func (p servedPlan) plan() models.Plan {
	none := new(int64(models.Unlimited))
	return models.Plan{
		Slug: p.Slug, Name: p.Name,
		PerMinute: models.Limit(p.PerMinute), PerDay: models.Limit(p.PerDay), PerMonth: models.Limit(p.PerMonth),
		Caps: models.Caps{
			MaxKeys:       models.Limit(*cmp.Or(p.MaxKeys, none)),
			MaxStorage:    models.ByteLimit(*cmp.Or(p.MaxStorage, none)),
			SandboxPerDay: models.Limit(*cmp.Or(p.SandboxPerDay, none)),
		},
	}
}

// loadPlans reads the settings' plans. In a database that is older than the caps, the default plans have none.
func (a *App) loadPlans(ctx context.Context) error {
	a.plans = a.Settings.AllPlans()
	defaultCaps, err := a.DB.Fact(ctx, defaultCapsFact)
	if len(a.Settings.Plans) == 0 && defaultCaps == "" {
		for i := range a.plans {
			a.plans[i].Caps = models.NoCaps()
		}
	}
	return err
}

func servedBy(plans models.Plans, routes Routes) Served {
	served := Served{Scopes: routes.Catalog.ScopeNames()}
	for _, plan := range plans {
		served.Plans = append(served.Plans, servedPlanOf(plan))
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
			a.plans = append(a.plans, plan.plan())
		}
	}
	return nil
}
