package app

import (
	"net"

	"keyward/internal/accesslog"
	"keyward/internal/accounts"
	"keyward/internal/accounts/deletion"
	"keyward/internal/accounts/export"
	"keyward/internal/analytics"
	"keyward/internal/apiformat"
	"keyward/internal/audit"
	"keyward/internal/auth"
	"keyward/internal/auth/tickets"
	"keyward/internal/billing/alerts"
	"keyward/internal/billing/credits"
	"keyward/internal/billing/holds"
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
	"keyward/internal/operator"
	"keyward/internal/platform/cluster"
	"keyward/internal/ratelimit"
	"keyward/internal/webhooks"
	"keyward/models"
)

// wireShared creates the services in a.Shared, once. Each step uses only the services that earlier steps created.
func (a *App) wireShared() {
	a.DB.AfterInvalidation = a.Redis.Invalidate
	a.peers = &cluster.Peers{DB: a.DB, Redis: a.Redis, Clock: a.Clock, Log: a.Log}
	a.counters = ratelimit.New(a.DB, a.Clock, a.Redis)
	a.writeLimiter = ratelimit.NewHourly(a.counters, models.Limit(a.Settings.ManagementWritesPerHour))
	a.links = &tickets.Store{DB: a.DB, Clock: a.Clock, PublicURL: a.PublicURL}
	a.keyUses = keys.NewUses(a.DB)
	a.answers = idempotency.NewStore(a.DB, a.Clock)

	a.Format = apiformat.New(a.Settings.Format)
	a.Running = gateway.NewRunning()
	a.Trail = audit.New(a.DB, a.Clock, a.Secret)
	a.Forms = &forms.Sent{DB: a.DB, Clock: a.Clock}
	a.Ledger = &credits.Ledger{DB: a.DB, Clock: a.Clock}
	a.AccessLog = accesslog.NewLog(a.DB, a.Clock)
	a.Holds = holds.New(a.DB, a.Clock, a.Ledger, a.AccessLog)
	a.Rollups = analytics.New(a.DB, a.Clock, a.AccessLog)
	a.Exports = &export.Service{DB: a.DB, Clock: a.Clock, Trail: a.Trail, Log: a.AccessLog, Rollups: a.Rollups}
	a.Eraser = &deletion.Eraser{DB: a.DB, Clock: a.Clock, Rollups: a.Rollups}

	a.Notices = a.newNotices()
	a.Webhooks = a.newWebhooks()
	a.Dispatcher = webhooks.NewDispatcher(a.Webhooks, a.Notices, a.Log)
	a.Listings = a.newListings()
	a.baseAuth = a.newAuth()
	a.baseQuotas = alerts.NewMonitor(a.DB, a.Clock, a.counters, a.Webhooks, a.Notices)
	a.Spending = a.newSpendingAlerts()
	a.Ledger.OnLow = a.Spending.MarkBalance
	a.Holds.OnBudgetUsedUp = a.Spending.MarkBudget
}

// wire creates the services that depend on the plans or the routes. Each reload creates them again.
func (a *App) wire() {
	quotas := a.baseQuotas.WithPlans(a.plans)
	a.Payments = a.newPayments(quotas)
	quotas.OnRefusal = a.Payments.StartTopUp

	a.Accounts = a.newAccounts()
	a.Deletion = a.newDeletion()
	a.Auth = a.baseAuth.WithAccounts(a.Accounts)
	a.Keys = a.newKeys()
	a.Meter = a.newMeter()
	a.Operator = a.newOperator()
	if a.keyCache == nil {
		// The cache only reads rows through these services, so it can keep the first ones after a reload.
		a.keyCache = guard.NewCache(a.DB, a.Redis, a.Clock, a.Keys, a.Accounts)
	}
	a.Guard = a.newGuard(quotas)
}

func (a *App) newNotices() *notices.Outbox {
	mailer := mail.New(mail.Options{
		Server:         a.Settings.SMTPURL,
		From:           a.Settings.MailFrom,
		AllowPlaintext: a.Settings.SMTPAllowPlaintext,
		PublicURL:      a.PublicURL,
		Clock:          a.Clock,
		Log:            a.Log,
	})
	return &notices.Outbox{
		DB:        a.DB,
		Clock:     a.Clock,
		Mailer:    mailer,
		PublicURL: a.PublicURL,
	}
}

func (a *App) newWebhooks() *webhooks.Service {
	return &webhooks.Service{
		DB:           a.DB,
		Clock:        a.Clock,
		Trail:        a.Trail,
		Box:          a.Secret.Box("webhook secrets"),
		Catalog:      webhooks.NewCatalog(a.Settings.ServesListings()),
		AllowPrivate: a.Settings.Webhooks.AllowPrivateTargets,
		Resolve:      net.DefaultResolver.LookupNetIP,
	}
}

func (a *App) newSpendingAlerts() *alerts.Spending {
	return &alerts.Spending{
		DB:       a.DB,
		Clock:    a.Clock,
		Trail:    a.Trail,
		Ledger:   a.Ledger,
		Webhooks: a.Webhooks,
		Notices:  a.Notices,
	}
}

func (a *App) newPayments(quotas *alerts.Monitor) *payments.Service {
	return &payments.Service{
		DB:        a.DB,
		Clock:     a.Clock,
		Log:       a.Log,
		Trail:     a.Trail,
		Plans:     a.plans,
		Ledger:    a.Ledger,
		Quotas:    quotas,
		Counters:  a.counters,
		Webhooks:  a.Webhooks,
		Notices:   a.Notices,
		Box:       a.Secret.Box("cards"),
		Paystack:  paystack.New(a.Settings.Billing.Paystack),
		PublicURL: a.PublicURL,
	}
}

func (a *App) newListings() *listings.Service {
	return &listings.Service{
		DB:       a.DB,
		Clock:    a.Clock,
		Trail:    a.Trail,
		Webhooks: a.Webhooks,
	}
}

func (a *App) newAccounts() *accounts.Service {
	return &accounts.Service{
		DB:       a.DB,
		Clock:    a.Clock,
		Log:      a.Log,
		Trail:    a.Trail,
		Plans:    a.plans,
		Ledger:   a.Ledger,
		Counters: a.counters,
		Tickets:  a.links,
		Notices:  a.Notices,
		Mailer:   a.Notices.Mailer,

		BrandName: a.Settings.Brand.Title(),

		OnAccountCreated: a.Listings.FillSandbox,
		OnOwnerGone:      a.Payments.ForgetCardOf,

		OpenSignUp:                a.Settings.Signup,
		AccountsPerUser:           models.Limit(a.Settings.AccountsPerUser),
		OperatorsNeedSecondFactor: a.Settings.Operators.RequireSecondFactor,
	}
}

func (a *App) newDeletion() *deletion.Service {
	return &deletion.Service{
		DB:       a.DB,
		Clock:    a.Clock,
		Trail:    a.Trail,
		Accounts: a.Accounts,
		Ledger:   a.Ledger,
		Payments: a.Payments,
		Notices:  a.Notices,
	}
}

func (a *App) newAuth() *auth.Service {
	return auth.New(auth.Options{
		DB:                 a.DB,
		Clock:              a.Clock,
		Trail:              a.Trail,
		Tickets:            a.links,
		Counters:           a.counters,
		Pace:               a.writeLimiter,
		Mailer:             a.Notices.Mailer,
		Box:                a.Secret.Box("second factor"),
		SetupKey:           a.Secret.Derive("setup link"),
		ThrottleKey:        a.Secret.Derive("sign-in throttle"),
		SandboxMayMintLive: a.Settings.Tokens.SandboxMayMintLive,
		PasswordsOff:       a.Settings.OIDCRequired,
	})
}

func (a *App) newKeys() *keys.Service {
	return &keys.Service{
		DB:       a.DB,
		Clock:    a.Clock,
		Trail:    a.Trail,
		Catalog:  a.Catalog,
		Uses:     a.keyUses,
		Plans:    a.plans,
		Webhooks: a.Webhooks,
		Notices:  a.Notices,
		Settings: a.Settings.Keys,
	}
}

func (a *App) newMeter() *credits.Meter {
	return &credits.Meter{
		Plans:    a.plans,
		Counters: a.counters,
		Ledger:   a.Ledger,
		Keys:     a.Keys,
	}
}

func (a *App) newOperator() *operator.Service {
	return &operator.Service{
		DB:      a.DB,
		Clock:   a.Clock,
		Plans:   a.plans,
		Log:     a.AccessLog,
		Rollups: a.Rollups,
		Catalog: a.Catalog,
		Locator: keys.NewLocator(a.DB, a.Settings.Keys),
	}
}

func (a *App) newGuard(quotas *alerts.Monitor) *guard.Guard {
	return &guard.Guard{
		DB:        a.DB,
		Clock:     a.Clock,
		Cache:     a.keyCache,
		Accounts:  a.Accounts,
		Auth:      a.Auth,
		Pace:      a.writeLimiter,
		Uses:      a.keyUses,
		Plans:     a.plans,
		Counters:  a.counters,
		Redis:     a.Redis,
		Quotas:    quotas,
		Holds:     a.Holds,
		Format:    a.Format,
		Grantable: a.Catalog,
		Guarded:   a.Guarded,
		Answers:   a.answers,

		IdempotencyOptional: a.Settings.Idempotency == "optional",
	}
}
