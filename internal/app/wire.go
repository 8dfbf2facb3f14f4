package app

import (
	"net"

	"keyward/internal/accesslog"
	"keyward/internal/accounts"
	"keyward/internal/analytics"
	"keyward/internal/audit"
	"keyward/internal/auth"
	"keyward/internal/auth/tickets"
	"keyward/internal/billing/alerts"
	"keyward/internal/billing/credits"
	"keyward/internal/billing/payments"
	"keyward/internal/billing/paystack"
	"keyward/internal/forms"
	"keyward/internal/guard"
	"keyward/internal/idempotency"
	"keyward/internal/keys"
	"keyward/internal/listings"
	"keyward/internal/mail"
	"keyward/internal/mail/notices"
	"keyward/internal/ratelimit"
	"keyward/internal/webhooks"
	"keyward/models"
)

// wire creates the services. Each step uses only the services that earlier steps created.
func (a *App) wire() {
	a.DB.AfterInvalidation = a.Redis.Invalidate
	counters := ratelimit.New(a.DB, a.Clock, a.Redis)
	writeLimiter := ratelimit.NewHourly(counters, models.Limit(a.Settings.ManagementWritesPerHour))
	links := &tickets.Store{DB: a.DB, Clock: a.Clock, PublicURL: a.PublicURL}

	a.Trail = audit.New(a.DB, a.Clock, a.Secret.Derive("audit signing"))
	a.Forms = &forms.Sent{DB: a.DB, Clock: a.Clock}
	a.Ledger = &credits.Ledger{DB: a.DB, Clock: a.Clock}
	a.AccessLog = accesslog.NewLog(a.DB, a.Clock)
	a.Rollups = analytics.New(a.DB, a.Clock, a.AccessLog)

	a.Notices = a.newNotices()
	a.Webhooks = a.newWebhooks()
	a.Dispatcher = webhooks.NewDispatcher(a.Webhooks, a.Notices, a.Log)

	quotas := alerts.NewMonitor(a.DB, a.Clock, a.plans, counters, a.Webhooks)
	a.Payments = a.newPayments(counters, quotas)
	quotas.OnRefusal = a.Payments.StartTopUp

	a.Listings = a.newListings()
	a.Accounts = a.newAccounts(counters, links)
	a.Auth = a.newAuth(counters, links, writeLimiter)
	a.Keys = a.newKeys()
	a.Meter = a.newMeter(counters)
	a.Guard = a.newGuard(counters, quotas, writeLimiter)
}

func (a *App) newNotices() *notices.Outbox {
	return &notices.Outbox{
		DB:        a.DB,
		Clock:     a.Clock,
		Mailer:    mail.New(a.Settings.SMTPURL, a.Settings.MailFrom),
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

func (a *App) newPayments(counters *ratelimit.Counters, quotas *alerts.Monitor) *payments.Service {
	return &payments.Service{
		DB:        a.DB,
		Clock:     a.Clock,
		Log:       a.Log,
		Trail:     a.Trail,
		Plans:     a.plans,
		Ledger:    a.Ledger,
		Quotas:    quotas,
		Counters:  counters,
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

func (a *App) newAccounts(counters *ratelimit.Counters, links *tickets.Store) *accounts.Service {
	return &accounts.Service{
		DB:       a.DB,
		Clock:    a.Clock,
		Log:      a.Log,
		Trail:    a.Trail,
		Plans:    a.plans,
		Ledger:   a.Ledger,
		Counters: counters,
		Tickets:  links,
		Notices:  a.Notices,
		Mailer:   a.Notices.Mailer,

		OnAccountCreated: a.Listings.FillSandbox,
		OnOwnerGone:      a.Payments.ForgetCardOf,

		OpenSignUp:                a.Settings.Signup,
		AccountsPerUser:           models.Limit(a.Settings.AccountsPerUser),
		OperatorsNeedSecondFactor: a.Settings.Operators.RequireSecondFactor,
	}
}

func (a *App) newAuth(
	counters *ratelimit.Counters, links *tickets.Store, writeLimiter *ratelimit.Hourly,
) *auth.Service {
	return auth.New(auth.Options{
		DB:                 a.DB,
		Clock:              a.Clock,
		Trail:              a.Trail,
		Accounts:           a.Accounts,
		Tickets:            links,
		Counters:           counters,
		Pace:               writeLimiter,
		Mailer:             a.Notices.Mailer,
		Box:                a.Secret.Box("second factor"),
		SetupKey:           a.Secret.Derive("setup link"),
		ThrottleKey:        a.Secret.Derive("sign-in throttle"),
		SandboxMayMintLive: a.Settings.Tokens.SandboxMayMintLive,
	})
}

func (a *App) newKeys() *keys.Service {
	return &keys.Service{
		DB:       a.DB,
		Clock:    a.Clock,
		Trail:    a.Trail,
		Catalog:  a.Catalog,
		Uses:     keys.NewUses(a.DB),
		Plans:    a.plans,
		Webhooks: a.Webhooks,
		Notices:  a.Notices,
		Settings: a.Settings.Keys,
	}
}

func (a *App) newMeter(counters *ratelimit.Counters) *credits.Meter {
	return &credits.Meter{
		Plans:    a.plans,
		Counters: counters,
		Ledger:   a.Ledger,
		Keys:     a.Keys,
	}
}

func (a *App) newGuard(
	counters *ratelimit.Counters, quotas *alerts.Monitor, writeLimiter *ratelimit.Hourly,
) *guard.Guard {
	return &guard.Guard{
		DB:        a.DB,
		Clock:     a.Clock,
		Cache:     guard.NewCache(a.DB, a.Redis, a.Clock, a.Keys, a.Accounts),
		Accounts:  a.Accounts,
		Auth:      a.Auth,
		Pace:      writeLimiter,
		Uses:      a.Keys.Uses,
		Plans:     a.plans,
		Counters:  counters,
		Redis:     a.Redis,
		Quotas:    quotas,
		Ledger:    a.Ledger,
		Format:    a.Format,
		Grantable: a.Catalog,
		Guarded:   a.Guarded,
		Answers:   idempotency.NewStore(a.DB, a.Clock),

		IdempotencyOptional: a.Settings.Idempotency == "optional",
	}
}
