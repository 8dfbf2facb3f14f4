// Package app wires the services together, for the server and the commands alike.
package app

import (
	"context"
	"errors"
	"log/slog"

	"keyward/internal/accounts"
	"keyward/internal/audit"
	"keyward/internal/catalog"
	"keyward/internal/config"
	"keyward/internal/database"
	"keyward/internal/guard"
	"keyward/internal/keys"
	"keyward/internal/listings"
	"keyward/internal/serversecret"
	"keyward/models"
)

// Options is what the outside world gives an App.
type Options struct {
	Settings config.Settings
	// Secret is the server's secret. If it is empty, the data folder holds it.
	Secret string
	Clock  models.Clock
	Log    *slog.Logger
}

// App is the services on one open database. Only wiring code holds it: a
// handler gets the few services that it uses.
type App struct {
	Settings config.Settings
	Secret   serversecret.Secret
	Clock    models.Clock
	Log      *slog.Logger

	DB       *database.DB
	Catalog  *catalog.Catalog
	Trail    *audit.Trail
	Accounts *accounts.Service
	Sessions *accounts.Sessions
	Keys     *keys.Service
	Listings *listings.Service
	Guard    *guard.Guard
}

// Open opens the database, creating or migrating it as needed.
func Open(ctx context.Context, options Options) (*App, error) {
	settings := options.Settings
	routes, err := catalog.Builtin()
	if err != nil {
		return nil, err
	}
	db, err := database.Open(ctx, string(settings.DatabaseURL), string(settings.DataDir))
	if err != nil {
		return nil, err
	}
	secret, err := serversecret.Load(ctx, db, options.Secret, string(settings.DataDir))
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	app := &App{Settings: settings, Secret: secret, Clock: options.Clock, Log: options.Log, DB: db, Catalog: routes}
	app.wire()
	return app, nil
}

func (a *App) wire() {
	db, clock := a.DB, a.Clock
	passwords, uses := accounts.NewPasswords(), keys.NewUses(db)

	a.Trail = audit.New(db, clock, a.Secret.Derive("audit signing"))
	a.Listings = &listings.Service{DB: db, Clock: clock}
	a.Sessions = accounts.NewSessions(db, clock, passwords)
	a.Accounts = &accounts.Service{
		DB: db, Clock: clock, Trail: a.Trail, Passwords: passwords,
		SetupKey: a.Secret.Derive("setup link"), Furnish: a.Listings.FillSandbox,
	}
	a.Keys = &keys.Service{DB: db, Clock: clock, Trail: a.Trail, Catalog: a.Catalog, Uses: uses, Settings: a.Settings.Keys}
	a.Guard = &guard.Guard{Clock: clock, Cache: guard.NewCache(db, clock, a.Keys, a.Accounts), Sessions: a.Sessions, Uses: uses}
}

// Close closes the database.
func (a *App) Close() error { return a.DB.Close() }
