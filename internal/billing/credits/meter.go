package credits

import (
	"context"

	"keyward/internal/keys"
	"keyward/internal/ratelimit"
	"keyward/internal/storage"
	"keyward/models"
)

// Meter reports an account's usage, from the same counters that enforce its limits.
type Meter struct {
	Plans    models.Plans
	Counters *ratelimit.Counters
	Ledger   *Ledger
	Keys     *keys.Service
}

// ReadWithCaps is Read, with the account's storage and today's sandbox calls too.
func (m *Meter) ReadWithCaps(ctx context.Context, account *models.Account) (models.Usage, error) {
	usage, err := m.Read(ctx, account)
	if err != nil {
		return usage, err
	}
	if usage.SandboxToday, err = m.Counters.SandboxToday(ctx, account.ID); err != nil {
		return usage, err
	}
	usage.Storage, err = storage.Used(m.Ledger.DB.Read(ctx), account.ID)
	return usage, err
}

// Read returns the account's live calls, credits and active keys.
func (m *Meter) Read(ctx context.Context, account *models.Account) (usage models.Usage, err error) {
	usage.Plan = m.Plans.At(account, m.Ledger.Clock.Now())
	if usage.Days, err = m.Counters.ByDay(ctx, account.ID); err != nil {
		return usage, err
	}
	for _, calls := range usage.Days {
		usage.Today = calls // The last day in the list is today.
		usage.Month += calls
	}
	credits, err := m.Ledger.Credits(ctx, account.ID)
	if err != nil {
		return usage, err
	}
	usage.Credits = credits.Available()
	usage.CreditsHeld = credits.Held
	usage.CreditsOwed = credits.Owed
	usage.LowCredits = credits.LowThreshold
	usage.ActiveKeys, err = m.Keys.CountActive(ctx, account.ID)
	return usage, err
}
