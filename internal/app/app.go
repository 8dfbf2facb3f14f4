// Package app wires the services together, for the server and the commands alike.
package app

import (
	"context"
	"encoding/hex"
	"errors"
	"log/slog"
	"time"

	"keyward/internal/accounts"
	"keyward/internal/accounts/deletion"
	"keyward/internal/auth"
	"keyward/internal/billing/credits"
	"keyward/internal/billing/payments"
	"keyward/internal/catalog/download"
	"keyward/internal/gateway"
	"keyward/internal/guard"
	"keyward/internal/keys"
	"keyward/internal/operator"
	"keyward/internal/platform/cluster"
	"keyward/internal/platform/config"
	"keyward/internal/platform/database"
	"keyward/internal/platform/metrics"
	"keyward/internal/platform/serversecret"
	"keyward/models"
)

// Options holds what the caller gives to an App.
type Options struct {
	Settings config.Settings
	// Secret is the server's secret. If it is empty, the data folder holds it.
	Secret string
	// PublicURL is the base of the links that a server sends to users. It is empty for a command.
	PublicURL string
	// Clock is nil for the real time.
	Clock models.Clock
	Log   *slog.Logger
}

// App holds the services for one version of the settings. Only wiring code uses an App:
// a handler gets just the few services that it needs.
type App struct {
	*Shared
	Settings config.Settings

	Routes
	Served Served
	plans  models.Plans
	// Gateway is nil if there is no upstream, and for a command.
	Gateway *gateway.Gateway

	Accounts *accounts.Service
	Deletion *deletion.Service
	Auth     *auth.Service
	Keys     *keys.Service
	Meter    *credits.Meter
	Guard    *guard.Guard
	Payments *payments.Service
	Operator *operator.Service
}

// Open opens the database, creating or migrating it as needed.
func Open(ctx context.Context, options Options) (*App, error) {
	settings := options.Settings
	db, routes, err := openDatabaseAndRoutes(ctx, options)
	if err != nil {
		return nil, err
	}
	app := &App{
		Settings: settings,
		Routes:   routes,
		Shared: &Shared{
			PublicURL: options.PublicURL,
			Clock:     options.Clock,
			Log:       options.Log,
			DB:        db,
		},
	}
	if err := app.openShared(ctx, options.Secret); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	app.counters.OwnClock = options.Clock != nil
	app.Activate()
	if err := app.build(ctx); err != nil {
		return nil, errors.Join(err, app.Close())
	}
	if !app.isCommand() {
		app.enableShrinking(ctx)
		app.returnToSQLite(ctx)
		app.warnOfUncopiedSQLite(ctx)
		app.warnOfMissingOwnership(ctx)
	}
	if err := app.startLogExport(ctx); err != nil {
		return nil, errors.Join(err, app.Close())
	}
	if settings.MetricsListen != "" {
		app.setUpMetrics()
		app.addLogExportMetrics()
	}
	return app, nil
}

// openDatabaseAndRoutes reads the routes first where it can, so that a mistake in them creates no database.
// A description at a URL needs the database, which has its last good copy.
func openDatabaseAndRoutes(ctx context.Context, options Options) (db *database.DB, routes Routes, err error) {
	settings := options.Settings
	if !settings.OpenAPI.IsURL() {
		if routes, err = routesWith(settings, nil); err != nil {
			return nil, routes, err
		}
	}
	db, err = database.OpenWith(ctx, database.Options{
		URL:          string(settings.DatabaseURL),
		DataDir:      string(settings.DataDir),
		Connections:  int(settings.DatabaseConnections),
		AllowStandby: options.PublicURL == "",
		Log:          options.Log,
	})
	if err != nil {
		return nil, routes, err
	}
	if !settings.OpenAPI.IsURL() {
		return db, routes, nil
	}
	routes, err = downloadRoutes(ctx, settings, download.Copies{DB: db, ReadOnly: options.PublicURL == ""})
	if err != nil {
		return nil, routes, errors.Join(err, db.Close())
	}
	return db, routes, nil
}

// openShared fills in the rest of a.Shared.
func (a *App) openShared(ctx context.Context, givenSecret string) (err error) {
	a.Secret, err = serversecret.Load(ctx, a.DB, givenSecret, string(a.Settings.DataDir))
	if err != nil {
		return err
	}
	if err := a.connectRedis(); err != nil {
		return err
	}
	if a.Clock == nil {
		a.Clock = time.Now
	}
	a.wireShared()
	if a.isCommand() {
		return nil
	}
	return a.Trail.StorePublicKey(ctx)
}

func (a *App) isCommand() bool { return a.PublicURL == "" }

// openGateway reads the upstream's secrets. A command forwards nothing, so it must work without them.
func (a *App) openGateway() (err error) {
	if a.Settings.Upstream != "" && !a.isCommand() {
		a.Gateway, err = gateway.New(a.Settings, a.Format, a.Log, a.Running)
	}
	return err
}

// build creates everything that depends on reloadable settings. It runs at the start, and at each reload.
func (a *App) build(ctx context.Context) error {
	if err := a.openGateway(); err != nil {
		return err
	}
	if err := a.loadPlans(ctx); err != nil {
		return err
	}
	a.Served = servedBy(a.plans, a.Routes)
	a.Served.PublicURL = a.PublicURL
	a.Served.KeyHeaders = a.Settings.Keys.Headers
	a.Served.KeySchemes = a.Settings.Keys.Schemes
	if a.isCommand() {
		if err := a.inheritServerSettings(ctx); err != nil {
			return err
		}
	} else if err := a.dateRetirements(ctx); err != nil {
		return err
	}
	a.wire()
	return nil
}

// connectRedis derives the prefix of the Redis keys from the secret, so that installations can share a Redis.
func (a *App) connectRedis() (err error) {
	prefix := hex.EncodeToString(a.Secret.Derive("redis prefix")[:4])
	a.Redis, err = cluster.Connect(string(a.Settings.RedisURL), prefix, a.Log)
	return err
}

func (a *App) setUpMetrics() {
	a.Metrics = metrics.New()
	a.Metrics.AddGauge("access_log_backlog_bytes",
		"Access log rows that are not written yet. At 32 MiB, requests wait.",
		func() float64 { return float64(a.AccessLog.Backlog()) })
	a.Metrics.AddGauge("access_log_damaged_rows",
		"Access log rows that are in damaged blocks, and cannot be read.",
		func() float64 { return float64(a.AccessLog.DamagedRows()) })
	a.Metrics.AddGauge("cache_age_seconds",
		"The time since the database confirmed the key cache. At 60, requests are refused.",
		func() float64 { return a.keyCache.Age().Seconds() })
	for _, topic := range cluster.Topics {
		a.Metrics.AddLabeledGauge("nodes_differing", "Other nodes that differ from this node.", "in", string(topic),
			func() float64 { return float64(a.peers.Differing(topic)) })
	}
	if mailer := a.Notices.Mailer; mailer != nil {
		a.Metrics.AddGauge("mail_queued", "Mailed links that wait to be sent.",
			func() float64 { return float64(mailer.Queued()) })
		a.Metrics.AddCounter("mail_dropped_total", "Mailed links that a full queue refused, or that were given up.",
			func() float64 { return float64(mailer.Dropped()) })
	}
	if a.Redis != nil {
		a.Metrics.AddGauge("redis_up", "1 while limits are shared through Redis.", func() float64 {
			if a.Redis.Up() {
				return 1
			}
			return 0
		})
	}
}

// CheckPlans refuses plans that do not fit the accounts or the API. A server must not start with
// such plans. A command may start, because a command is how an account is moved to another plan.
func (a *App) CheckPlans(ctx context.Context) error {
	return errors.Join(a.CheckPlanScopes(a.Settings.Plans), a.Accounts.CheckPlans(ctx))
}

// Close closes the connections.
func (a *App) Close() error {
	if active := a.active.Load(); active.Gateway != nil {
		active.Gateway.Close()
	}
	a.Redis.Close()
	return a.DB.Close()
}
