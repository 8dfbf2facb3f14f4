// Package guard decides whether a request may go on. Every way into an API is a
// thin door onto Check, so that no two can judge a request differently.
package guard

import (
	"context"
	"net/http"
	"time"

	"keyward/internal/accounts"
	"keyward/internal/billing"
	"keyward/internal/catalog"
	"keyward/internal/database"
	"keyward/internal/idempotency"
	"keyward/internal/keys"
	"keyward/internal/limits"
	"keyward/internal/quota"
	"keyward/internal/wire"
	"keyward/models"
)

// Guard runs the checks.
type Guard struct {
	DB       *database.DB
	Clock    models.Clock
	Cache    *Cache
	Accounts *accounts.Service
	Uses     *keys.Uses
	Plans    models.Plans
	Minutes  *limits.Minutes
	Calls    *limits.Calls
	Quotas   *quota.Watch
	Answers  *idempotency.Store
	Ledger   *billing.Ledger
	Format   *wire.Format
	// AllScopes is every scope of the API.
	AllScopes []string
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
}

// Caller is who a request is from: a key, a user with a session or a personal token, or a service of the operator's.
type Caller struct {
	// Member has only the account, for a key.
	accounts.Member
	Environment models.Environment

	Key *models.Key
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
func (g *Guard) Check(ctx context.Context, request Request) (d *Decision, err error) {
	d = &Decision{guard: g, request: request}
	route := request.Route

	if err := request.Origin.CheckTransport(); err != nil || route.Access == catalog.Public { // 1
		return d, err
	}
	if err := d.identify(ctx); err != nil { // 2
		return d, err
	}
	if d.Service != nil || route.IsOperators() {
		return d, d.checkService()
	}
	if route.Access == catalog.OwnUser && d.SessionID != "" {
		return d, nil
	}
	if d.Account == nil {
		return d, models.ErrNoAccount
	}
	d.admitCaller()
	// So that a wrong allowlist or a spent limit never keeps anyone from revoking a key.
	managing := d.SessionID != "" && route.Access != catalog.Scoped

	if err := d.checkAccount(); err != nil { // 3
		return d, err
	}
	if err := d.checkEnvironment(); err != nil { // 4
		return d, err
	}
	if managing {
		return d, nil
	}
	if err := d.checkAllowlists(); err != nil { // 5
		return d, err
	}
	if err := d.checkScopes(); err != nil { // 6
		return d, err
	}
	if err := d.takeFromMinute(ctx); err != nil || route.Access != catalog.Scoped { // 7
		return d, err
	}
	if err := d.claimIdempotencyKey(ctx); err != nil || d.Replay != nil || !d.billed() { // 8
		return d, err
	}
	if !route.Writes() {
		return d, d.takeFromPlan(ctx) // 9
	}
	// A write is counted by Perform, once nothing else can refuse it. Counted here
	// and refunded, it could cost another request the month's last call.
	if err := d.checkPlan(ctx); err != nil || route.Cost == 0 { // 9
		return d, err
	}
	return d, g.Ledger.CheckCovered(ctx, d.Account.ID, route.Cost) // 10
}

// Recognise finds the key of a request that Check did not get as far as, such
// as one for an unknown path. It decides nothing, and takes nothing.
func (g *Guard) Recognise(ctx context.Context, credential models.Secret) *Decision {
	d := &Decision{guard: g, request: Request{Route: &catalog.Route{Access: catalog.Free}}}
	if credential == "" || !credential.IsKey() {
		return d
	}
	var err error
	if d.Caller, err = g.keyCaller(g.Cache.lookUp(ctx, credential)); err == nil {
		d.admitCaller()
	}
	return d
}
