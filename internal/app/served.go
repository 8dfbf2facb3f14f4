package app

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"

	"keyward/internal/catalog"
	"keyward/internal/platform/config"
	"keyward/models"
)

const (
	servedFact = "served"
	// A migration sets defaultCapsFact, but only in a database that was new when the migration ran.
	defaultCapsFact = "default caps"
)

// Served is what a command must know about a server's settings. The server stores it at each start,
// so that a command with no settings still uses the server's plans for accounts and its scopes for keys.
type Served struct {
	Plans []servedPlan `json:"plans"`
	// Scopes lists every scope that a key can get.
	// Guarded lists the scopes of the guarded API, without the scopes that are only for owners.
	Scopes  []string `json:"scopes"`
	Guarded []string `json:"guarded"`
	// KeyHeaders and KeySchemes say how clients can send a key. An older release stored neither.
	KeyHeaders []config.Token `json:"key_headers,omitempty"`
	KeySchemes []config.Token `json:"key_schemes,omitempty"`
	// Spellings has the scopes that match in any letter case.
	Spellings catalog.Spellings `json:"spellings,omitempty"`
	// PublicURL is the base of the links that a command prints.
	PublicURL string `json:"public_url,omitempty"`
}

type servedPlan struct {
	Slug      string `json:"slug"`
	Name      string `json:"name"`
	PerMinute int64  `json:"per_minute"`
	PerDay    int64  `json:"per_day"`
	PerMonth  int64  `json:"per_month"`
	// An older release stored no caps. A missing cap means no limit.
	MaxKeys       *int64 `json:"max_keys"`
	MaxStorage    *int64 `json:"max_storage"`
	SandboxPerDay *int64 `json:"sandbox_per_day"`
}

func servedPlanOf(plan models.Plan) servedPlan {
	return servedPlan{
		Slug:          plan.Slug,
		Name:          plan.Name,
		PerMinute:     int64(plan.PerMinute),
		PerDay:        int64(plan.PerDay),
		PerMonth:      int64(plan.PerMonth),
		MaxKeys:       new(int64(plan.MaxKeys)),
		MaxStorage:    new(int64(plan.MaxStorage)),
		SandboxPerDay: new(int64(plan.SandboxPerDay)),
	}
}

func (p servedPlan) plan() models.Plan {
	none := new(int64(models.Unlimited))
	return models.Plan{
		Slug:      p.Slug,
		Name:      p.Name,
		PerMinute: models.Limit(p.PerMinute),
		PerDay:    models.Limit(p.PerDay),
		PerMonth:  models.Limit(p.PerMonth),
		Caps: models.Caps{
			MaxKeys:       models.Limit(*cmp.Or(p.MaxKeys, none)),
			MaxStorage:    models.ByteLimit(*cmp.Or(p.MaxStorage, none)),
			SandboxPerDay: models.Limit(*cmp.Or(p.SandboxPerDay, none)),
		},
	}
}

// loadPlans reads the plans from the settings.
// In a database that was created before caps existed, the default plans have no caps.
func (a *App) loadPlans(ctx context.Context) error {
	a.plans = a.Settings.AllPlans()
	for i, plan := range a.plans {
		a.plans[i].ScopesInAnyCase = a.Catalog.Spellings.InAnyCase(plan.Scopes)
	}
	defaultCaps, err := a.DB.Fact(ctx, defaultCapsFact)
	if len(a.Settings.Plans) == 0 && defaultCaps == "" {
		for i := range a.plans {
			a.plans[i].Caps = models.NoCaps()
		}
	}
	return err
}

func servedBy(plans models.Plans, routes Routes) Served {
	served := Served{Scopes: routes.Catalog.ScopeNames(), Spellings: routes.Catalog.Spellings}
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

// StoreServed stores a.Served for later commands. A server calls it at start.
func (a *App) StoreServed(ctx context.Context) error {
	text, err := json.Marshal(a.Served)
	if err != nil {
		return err
	}
	return a.DB.SetFact(ctx, servedFact, string(text))
}

// WasServed reports whether a server has ever started on the database.
func (a *App) WasServed(ctx context.Context) (bool, error) {
	text, err := a.DB.Fact(ctx, servedFact)
	return text != "", err
}

// inheritServerSettings fills in what a command's own settings leave out, from what the last server stored.
func (a *App) inheritServerSettings(ctx context.Context) error {
	text, err := a.DB.Fact(ctx, servedFact)
	if err != nil {
		return err
	}
	if text == "" {
		return nil // No server has started on this database yet.
	}
	var last Served
	if err := json.Unmarshal([]byte(text), &last); err != nil {
		return fmt.Errorf("read the server's plans and scopes: %w", err)
	}
	a.Served.PublicURL = last.PublicURL
	if !a.Settings.HasOwnAPI() {
		a.Served.Scopes = last.Scopes
		a.Served.Guarded = last.Guarded
		a.Served.Spellings = last.Spellings
	}
	if a.Settings.Config == "" && last.KeyHeaders != nil {
		a.Served.KeyHeaders = last.KeyHeaders
		a.Served.KeySchemes = last.KeySchemes
	}
	if a.Settings.Config == "" {
		a.plans = nil
		for _, plan := range last.Plans {
			a.plans = append(a.plans, plan.plan())
		}
	}
	return nil
}
