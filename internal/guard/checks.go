package guard

import (
	"context"
	"errors"

	"keyward/internal/catalog"
	"keyward/models"
)

// checks lists the ten checks in their documented order, each with the requests that it applies to.
var checks = [...]struct {
	name    models.Check
	applies func(*Decision) bool
	run     func(*Decision, context.Context) error
}{
	{models.CheckTransport, always, (*Decision).checkTransport},
	{models.CheckCredential, (*Decision).needsCredential, (*Decision).checkCredential},
	{models.CheckAccount, (*Decision).actsInAccount, (*Decision).checkAccount},
	{models.CheckEnvironment, (*Decision).actsInAccount, (*Decision).checkEnvironment},
	{models.CheckAllowlist, (*Decision).isLimited, (*Decision).checkAllowlists},
	{models.CheckScope, (*Decision).isLimited, (*Decision).checkScopes},
	{models.CheckMinute, (*Decision).isLimited, (*Decision).checkRateLimit},
	{models.CheckIdempotency, (*Decision).isCounted, (*Decision).checkIdempotency},
	{models.CheckPlan, (*Decision).doesNewWork, (*Decision).checkQuota},
	{models.CheckCredits, (*Decision).needsReservation, (*Decision).checkCredits},
}

// check runs the checks that apply to the request, and stops at the first refusal.
func (d *Decision) check(ctx context.Context) error {
	for i := range checks {
		if !checks[i].applies(d) {
			continue
		}
		if err := checks[i].run(d, ctx); err != nil {
			return err
		}
	}
	return nil
}

func always(*Decision) bool { return true }

func (d *Decision) needsCredential() bool { return d.request.Route.Access != catalog.Public }

// actsInAccount is false for a service token, and for a signed-in user on a route about their own user.
func (d *Decision) actsInAccount() bool {
	aboutOwnUser := d.request.Route.Access == catalog.OwnUser && d.SessionID != ""
	return d.needsCredential() && d.Service == nil && !aboutOwnUser
}

// isManaging reports whether a signed-in user is managing the account, and not calling the API's business routes.
func (d *Decision) isManaging() bool {
	return d.SessionID != "" && d.request.Route.Access != catalog.Scoped
}

// isLimited is false for a user who is managing the account.
// A wrong allowlist or a used-up rate limit must never keep anyone from revoking a key.
func (d *Decision) isLimited() bool { return d.actsInAccount() && !d.isManaging() }

// isCounted reports whether the request is for a business route, and so counts towards the live or the sandbox day.
func (d *Decision) isCounted() bool { return d.request.Route.Access == catalog.Scoped }

// isBilled reports whether the request counts towards the month's quota and can cost credits.
func (d *Decision) isBilled() bool { return d.isCounted() && d.Environment == models.Live }

// doesNewWork is false for a retry that gets a stored answer, which uses no quota and no credits.
func (d *Decision) doesNewWork() bool { return d.isCounted() && d.Replay == nil }

// needsReservation is true for a request that must reserve credits, a share of a budget or an idempotency key.
func (d *Decision) needsReservation() bool { return d.doesNewWork() && (d.spends() || d.claim != nil) }

// spends reports whether the request takes credits, or counts against its key's budget of calls.
func (d *Decision) spends() bool {
	return d.isPaid() || d.request.awaitsCost || d.keyBudget().LimitsCalls()
}

func (d *Decision) isPaid() bool { return d.isBilled() && d.request.Route.IsPaid() }

// runsInTransaction is true for a write to the built-in API, which commits together with its charge.
func (d *Decision) runsInTransaction() bool {
	route := d.request.Route
	return route.Writes() && !route.Upstream && !d.request.answerUnseen
}

// FailedCheck returns the check that a refusal comes from, or 0 for any other error.
func (d *Decision) FailedCheck(err error) models.Check {
	refusal, ok := errors.AsType[*models.Error](err)
	switch {
	case !ok:
		return 0
	case refusal.Code == models.RateLimitExceeded && d.counts.TookMinute:
		return models.CheckPlan // The day limit has the same code as the rate limit.
	default:
		return checksByCode[refusal.Code]
	}
}

var checksByCode = map[models.Code]models.Check{
	models.HTTPSRequired:        models.CheckTransport,
	models.AuthenticationFailed: models.CheckCredential,
	models.AccountSuspended:     models.CheckAccount,
	models.WrongEnvironment:     models.CheckEnvironment,
	models.IPNotAllowed:         models.CheckAllowlist,
	models.InsufficientScope:    models.CheckScope,
	models.SessionRequired:      models.CheckScope,
	models.Forbidden:            models.CheckScope,
	models.RateLimitExceeded:    models.CheckMinute,
	models.IdempotencyMissing:   models.CheckIdempotency,
	models.IdempotencyInvalid:   models.CheckIdempotency,
	models.IdempotencyConflict:  models.CheckIdempotency,
	models.IdempotencyRunning:   models.CheckIdempotency,
	models.QuotaExhausted:       models.CheckPlan,
	models.InsufficientCredits:  models.CheckCredits,
	models.KeyBudgetExhausted:   models.CheckCredits,
}
