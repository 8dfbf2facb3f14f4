package app

import (
	"context"

	"keyward/internal/catalog/download"
	"keyward/internal/platform/config"
)

// WithSettings returns a new App for a reload, or an error if a server could not start with the settings.
// The settings must come from config.Reloaded. Nothing uses the new App until Activate is called.
func (a *App) WithSettings(ctx context.Context, settings config.Settings) (*App, error) {
	routes, err := LoadRoutes(ctx, settings, download.Copies{DB: a.DB})
	if err != nil {
		return nil, err
	}
	next := &App{Shared: a.Shared, Settings: settings, Routes: routes}
	if err := next.build(ctx); err != nil {
		return nil, err
	}
	if err := next.CheckPlans(ctx); err != nil {
		return nil, err
	}
	return next, nil
}

// Activate makes mail and the background jobs use this App. The App before it closes its idle connections,
// but still serves the requests that it has begun.
func (a *App) Activate() {
	a.Notices.Mailer.SetBrand(a.Settings.Brand)
	if previous := a.active.Swap(a); previous != nil && previous.Gateway != nil {
		previous.Gateway.Close()
	}
}
