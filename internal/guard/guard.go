// Package guard decides whether a request may go on. Every way into an API is a
// thin door onto Check, so that no two can judge a request differently.
package guard

import (
	"context"
	"errors"
	"net/http"
	"time"

	"keyward/internal/accounts"
	"keyward/internal/apiformat"
	"keyward/internal/auth"
	"keyward/internal/billing/alerts"
	"keyward/internal/billing/credits"
	"keyward/internal/catalog"
	"keyward/internal/idempotency"
	"keyward/internal/keys"
	"keyward/internal/platform/cluster"
	"keyward/internal/platform/database"
	"keyward/internal/ratelimit"
	"keyward/models"
)

// Guard runs the checks.
type Guard struct {
	DB       *database.DB
	Clock    models.Clock
	Cache    *Cache
	Accounts *accounts.Service
	Auth     *auth.Service
	// Pace bounds management writes.
	Pace     *ratelimit.Hourly
	Uses     *keys.Uses
	Plans    models.Plans
	Counters *ratelimit.Counters
	// Redis is nil for a server that has none.
	Redis   *cluster.Redis
	Quotas  *alerts.Monitor
	Answers *idempotency.Store
	Ledger  *credits.Ledger
	Format  *apiformat.Format
	// Grantable has every scope that a key can be given. Guarded has only the scopes of the guarded API.
	Grantable, Guarded *catalog.Catalog
	// IdempotencyOptional lets a request to the built-in API go without a key where its route asks for one.
	IdempotencyOptional bool
}

// Request is the facts about a request that the checks look at.
type Request struct {
	ID         string
	Origin     Origin
	Credential models.Secret
	// AsKey is the id of the key that the console runs as, in place of a credential.
	AsKey string
	// ConsoleUser is the credential of the user who runs the console as that key.
	ConsoleUser models.Authority
	// AccountID picks one of a signed-in user's accounts.
	AccountID string
	Route     *catalog.Route
	// Target is the only environment that the address serves; empty means both.
	Target models.Environment
	Header http.Header
	// Fingerprint reads the body, so it is called only once the cheaper checks have passed.
	Fingerprint func() (idempotency.Fingerprint, error)

	// unanswered is for a door that sees no response, and so has none to keep for a retry.
	unanswered bool
	// askedScopes are the scopes that a verify request names, in addition to those of its route.
	askedScopes []string
}

// Caller is who a request is from: a key, a user with a session or a personal token, or a service of the operator's.
type Caller struct {
	// Member has only the account, for a key.
	accounts.Member
	Environment models.Environment

	Key *models.KeyPass
	// SecretEnds is when the secret that was sent stops working, if it does.
	SecretEnds *time.Time
	generation int

	// Service has no account.
	Service *models.ServiceToken
}

// Pool returns the data that the caller sees.
func (c *Caller) Pool() models.Pool {
	return models.Pool{AccountID: c.Account.ID, Environment: c.Environment}
}

// ID returns the id of the key or, with none, of the user.
func (c *Caller) ID() string {
	if c.Key != nil {
		return c.Key.ID
	}
	return c.User.ID
}

// Check runs the checks in their documented order, and returns the first refusal.
// The decision has what is known of the caller, also with a refusal. It must be released.
func (g *Guard) Check(ctx context.Context, request Request) (*Decision, error) {
	d := g.newDecision(request)
	err := d.check(ctx)
	// Check 7 finds out on its way whether another node has changed a key. A request that ended before it must ask.
	if errors.Is(err, ratelimit.ErrStale) || g.Redis.IsBehind(ctx, d.cacheVersion) {
		d = g.newDecision(request)
		if d.caughtUp, err = true, g.Cache.catchUp(ctx); err == nil {
			err = d.check(ctx)
		}
	}
	return d, err
}

func (d *Decision) check(ctx context.Context) error {
	request, route := &d.request, d.request.Route

	if err := request.Origin.CheckTransport(); err != nil || route.Access == catalog.Public { // 1
		return err
	}
	if err := d.identify(ctx); err != nil { // 2
		return err
	}
	if d.Service != nil || route.IsOperators() {
		return d.checkService()
	}
	if route.Access == catalog.OwnUser && d.SessionID != "" {
		return nil
	}
	if d.Account == nil {
		return models.ErrNoAccount
	}
	d.admitCaller()

	if err := d.checkAccount(); err != nil { // 3
		return err
	}
	if err := d.checkEnvironment(); err != nil { // 4
		return err
	}
	if d.isManaging() { // A wrong allowlist or a spent limit must never keep anyone from revoking a key.
		return nil
	}
	if err := d.checkAllowlists(); err != nil { // 5
		return err
	}
	if err := d.checkScopes(); err != nil { // 6
		return err
	}
	if err := d.takeFromMinute(ctx); err != nil || route.Access != catalog.Scoped { // 7
		return err
	}
	if err := d.claimIdempotencyKey(ctx); err != nil || d.Replay != nil { // 8
		return err
	}
	if err := d.checkPlan(); err != nil || route.Cost == 0 || !d.billed() { // 9
		return err
	}
	return d.guard.Ledger.CheckCovered(ctx, d.Account.ID, route.Cost) // 10
}

// IdentifyKey finds the key of a request that Check did not get as far as, such
// as one for an unknown path. It decides nothing, and takes nothing.
func (g *Guard) IdentifyKey(ctx context.Context, credential models.Secret) *Decision {
	d := g.newDecision(Request{Route: &catalog.Route{Access: catalog.Free}})
	if credential == "" || !credential.IsKey() {
		return d
	}
	var err error
	if d.Caller, err = d.keyCaller(g.Cache.lookUp(ctx, credential)); err == nil {
		d.admitCaller()
	}
	return d
}
