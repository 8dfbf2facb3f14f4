package app

import (
	"log/slog"
	"sync/atomic"

	"keyward/internal/accesslog"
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
	"keyward/internal/forms"
	"keyward/internal/gateway"
	"keyward/internal/guard"
	"keyward/internal/idempotency"
	"keyward/internal/keys"
	"keyward/internal/listings"
	"keyward/internal/mail/notices"
	"keyward/internal/otlp"
	"keyward/internal/platform/cluster"
	"keyward/internal/platform/database"
	"keyward/internal/platform/metrics"
	"keyward/internal/platform/serversecret"
	"keyward/internal/ratelimit"
	"keyward/internal/webhooks"
	"keyward/models"
)

// Shared holds what lives as long as the process, so all Apps of the process have the same Shared.
// Everything that keeps state in memory belongs here, and none of it may depend on a reloadable setting.
type Shared struct {
	Secret    serversecret.Secret
	PublicURL string
	Clock     models.Clock
	Log       *slog.Logger
	Format    *apiformat.Format

	// Redis and Metrics are nil unless the settings ask for them.
	Redis   *cluster.Redis
	Metrics *metrics.Metrics

	DB         *database.DB
	Running    *gateway.Running
	Trail      *audit.Trail
	Listings   *listings.Service
	Ledger     *credits.Ledger
	Holds      *holds.Service
	Spending   *alerts.Spending
	AccessLog  *accesslog.Log
	Rollups    *analytics.Rollups
	Webhooks   *webhooks.Service
	Dispatcher *webhooks.Dispatcher
	Notices    *notices.Outbox
	Forms      *forms.Sent
	Exports    *export.Service
	Eraser     *deletion.Eraser

	peers        *cluster.Peers
	counters     *ratelimit.Counters
	writeLimiter *ratelimit.Hourly
	links        *tickets.Store
	keyUses      *keys.Uses
	keyCache     *guard.Cache
	answers      *idempotency.Store
	// exporter is nil without otlp_endpoint, and for a command.
	exporter *otlp.Exporter
	// Each App has a copy of these two with its own plans. The copies share their state.
	baseAuth   *auth.Service
	baseQuotas *alerts.Monitor

	// active is the App whose services the background jobs use.
	active atomic.Pointer[App]
}
