// Package app wires the services together, for the server and the commands alike.
package app

import (
	"context"
	"encoding/hex"
	"errors"
	"log/slog"
	"net"
	"time"

	"keyward/internal/accesslog"
	"keyward/internal/accounts"
	"keyward/internal/analytics"
	"keyward/internal/apiformat"
	"keyward/internal/audit"
	"keyward/internal/auth"
	"keyward/internal/auth/tickets"
	"keyward/internal/billing/alerts"
	"keyward/internal/billing/credits"
	"keyward/internal/billing/payments"
	"keyward/internal/billing/paystack"
	"keyward/internal/forms"
	"keyward/internal/gateway"
	"keyward/internal/guard"
	"keyward/internal/idempotency"
	"keyward/internal/keys"
	"keyward/internal/listings"
	"keyward/internal/mail"
	"keyward/internal/mail/notices"
	"keyward/internal/platform/cluster"
	"keyward/internal/platform/config"
	"keyward/internal/platform/database"
	"keyward/internal/platform/metrics"
	"keyward/internal/platform/serversecret"
	"keyward/internal/ratelimit"
	"keyward/internal/webhooks"
	"keyward/models"
)

// Options is what the outside world gives an App.
type Options struct {
	Settings config.Settings
	// Secret is the server's secret. If it is empty, the data folder holds it.
	Secret string
	// PublicURL starts the links that a server hands out. A command has none.
	PublicURL string
	// Clock is nil for the real time.
	Clock models.Clock
	Log   *slog.Logger
}

// App is the services on one open database. Only wiring code holds it: a
// handler gets the few services that it uses.
type App struct {
	Settings  config.Settings
	Secret    serversecret.Secret
	PublicURL string
	Clock     models.Clock
	Log       *slog.Logger

	Routes
	Served Served
	plans  models.Plans
	Format *apiformat.Format
	// Gateway is nil if there is no upstream.
	Gateway *gateway.Gateway

	// Redis and Metrics are nil unless the settings ask for them.
	Redis   *cluster.Redis
	Metrics *metrics.Metrics

	DB         *database.DB
	Trail      *audit.Trail
	Accounts   *accounts.Service
	Auth       *auth.Service
	Keys       *keys.Service
	Listings   *listings.Service
	Ledger     *credits.Ledger
	Meter      *credits.Meter
	Guard      *guard.Guard
	AccessLog  *accesslog.Log
	Rollups    *analytics.Rollups
	Webhooks   *webhooks.Service
	Dispatcher *webhooks.Dispatcher
	Notices    *notices.Outbox
	Payments   *payments.Service
	Forms      *forms.Sent
}

// Open opens the database, creating or migrating it as needed.
func Open(ctx context.Context, options Options) (*App, error) {
	settings := options.Settings
	routes, err := LoadRoutes(settings)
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
	app := &App{Settings: settings, Secret: secret, PublicURL: options.PublicURL, Clock: options.Clock, Log: options.Log, DB: db, Routes: routes}
	if err := app.loadPlans(ctx); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	app.Served = servedBy(app.plans, routes)
	if options.PublicURL == "" {
		if err := app.followServer(ctx); err != nil {
			return nil, errors.Join(err, db.Close())
		}
	}
	if app.Redis, err = cluster.Connect(string(settings.RedisURL), hex.EncodeToString(secret.Derive("redis prefix")[:4]), app.Log); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	if app.Clock == nil {
		app.Clock = time.Now
	}
	app.wire()
	app.Guard.Counters.OwnClock = options.Clock != nil
	if settings.MetricsListen != "" {
		app.watch()
	}
	return app, nil
}

func (a *App) wire() {
	db, clock := a.DB, a.Clock
	plans, counters, uses := a.plans, ratelimit.New(db, clock, a.Redis), keys.NewUses(db)
	db.AfterInvalidation = a.Redis.Invalidate

	a.Format = apiformat.New(a.Settings.Format)
	a.Gateway = gateway.New(a.Settings.OwnAPI, a.Format, a.Log)
	a.Trail = audit.New(db, clock, a.Secret.Derive("audit signing"))
	a.Forms = &forms.Sent{DB: db, Clock: clock}
	a.Ledger = &credits.Ledger{DB: db, Clock: clock}
	a.Notices = &notices.Outbox{DB: db, Clock: clock, Mailer: mail.New(a.Settings.SMTPURL, a.Settings.MailFrom), PublicURL: a.PublicURL}
	a.Webhooks = &webhooks.Service{
		DB: db, Clock: clock, Trail: a.Trail, Box: a.Secret.Box("webhook secrets"), Catalog: webhooks.NewCatalog(a.Settings.ServesListings()),
		AllowPrivate: a.Settings.Webhooks.AllowPrivateTargets, Resolve: net.DefaultResolver.LookupNetIP,
	}
	a.Dispatcher = webhooks.NewDispatcher(a.Webhooks, a.Notices, a.Log)
	quotas := alerts.NewMonitor(db, clock, plans, counters, a.Webhooks)
	a.Payments = &payments.Service{
		DB: db, Clock: clock, Log: a.Log, Trail: a.Trail, Plans: plans, Ledger: a.Ledger, Quotas: quotas, Counters: counters, Webhooks: a.Webhooks,
		Notices: a.Notices, Box: a.Secret.Box("cards"), Paystack: paystack.New(a.Settings.Billing.Paystack), PublicURL: a.PublicURL,
	}
	quotas.OnRefusal = a.Payments.StartTopUp
	a.Listings = &listings.Service{DB: db, Clock: clock, Trail: a.Trail, Webhooks: a.Webhooks}
	links := &tickets.Store{DB: db, Clock: clock, PublicURL: a.PublicURL}
	pace := ratelimit.NewHourly(counters, models.Limit(a.Settings.ManagementWritesPerHour))
	a.Accounts = &accounts.Service{
		DB: db, Clock: clock, Log: a.Log, Trail: a.Trail, Plans: plans, Ledger: a.Ledger, Counters: counters,
		Tickets: links, Notices: a.Notices, Mailer: a.Notices.Mailer,
		OnAccountCreated:          a.Listings.FillSandbox,
		OnOwnerGone:               a.Payments.ForgetCardOf,
		OpenSignUp:                a.Settings.Signup,
		AccountsPerUser:           models.Limit(a.Settings.AccountsPerUser),
		OperatorsNeedSecondFactor: a.Settings.Operators.RequireSecondFactor,
	}
	a.Auth = auth.New(auth.Options{
		DB: db, Clock: clock, Trail: a.Trail, Accounts: a.Accounts, Tickets: links, Counters: counters,
		Pace: pace, Mailer: a.Notices.Mailer,
		Box:                a.Secret.Box("second factor"),
		SetupKey:           a.Secret.Derive("setup link"),
		ThrottleKey:        a.Secret.Derive("sign-in throttle"),
		SandboxMayMintLive: a.Settings.Tokens.SandboxMayMintLive,
	})
	a.Keys = &keys.Service{
		DB: db, Clock: clock, Trail: a.Trail, Catalog: a.Catalog, Uses: uses, Plans: plans, Webhooks: a.Webhooks, Notices: a.Notices, Settings: a.Settings.Keys,
	}
	a.AccessLog = accesslog.NewLog(db, clock)
	a.Rollups = analytics.New(db, clock, a.AccessLog)
	a.Meter = &credits.Meter{Plans: plans, Counters: counters, Ledger: a.Ledger, Keys: a.Keys}
	a.Guard = &guard.Guard{
		DB: db, Clock: clock, Cache: guard.NewCache(db, a.Redis, clock, a.Keys, a.Accounts), Accounts: a.Accounts, Auth: a.Auth, Pace: pace, Uses: uses,
		Plans: plans, Counters: counters, Redis: a.Redis, Quotas: quotas, Ledger: a.Ledger, Format: a.Format, Grantable: a.Catalog, Guarded: a.Guarded,
		Answers: idempotency.NewStore(db, clock), IdempotencyOptional: a.Settings.Idempotency == "optional",
	}
}

func (a *App) watch() {
	a.Metrics = metrics.New()
	a.Metrics.AddGauge("access_log_backlog_bytes", "Access log rows that are not written yet. At 32 MiB, requests wait.", func() float64 { return float64(a.AccessLog.Backlog()) })
	a.Metrics.AddGauge("cache_age_seconds", "The time since the database confirmed the key cache. At 60, requests are refused.", func() float64 { return a.Guard.Cache.Age().Seconds() })
	if a.Redis != nil {
		a.Metrics.AddGauge("redis_up", "1 while limits are shared through Redis.", func() float64 {
			if a.Redis.Up() {
				return 1
			}
			return 0
		})
	}
}

// CheckPlans refuses plans that do not fit the accounts or the API. A server
// must not start with them; a command may, since that is how an account is moved.
func (a *App) CheckPlans(ctx context.Context) error {
	return errors.Join(a.CheckPlanScopes(a.Settings.Plans), a.Accounts.CheckPlans(ctx))
}

// Close closes the connections.
func (a *App) Close() error {
	a.Redis.Close()
	return a.DB.Close()
}
