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
	"keyward/internal/billing/holds"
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
	// Redis is nil for a server that runs without Redis.
	Redis   *cluster.Redis
	Quotas  *alerts.Monitor
	Answers *idempotency.Store
	Holds   *holds.Service
	Format  *apiformat.Format
	// Grantable has every scope that a key can be given. Guarded has only the scopes of the guarded API.
	Grantable, Guarded *catalog.Catalog
	// IdempotencyOptional lets a request to the built-in API omit an idempotency key that its route requires.
	IdempotencyOptional bool
}

// Request holds the facts about a request that the checks look at.
type Request struct {
	ID         string
	Origin     Origin
	Credential models.Secret
	// AsKey is the id of the key that the console runs as. It replaces the credential.
	AsKey string
	// ConsoleUser is the credential of the user who runs the console as that key.
	ConsoleUser models.Authority
	// AccountID picks one of a signed-in user's accounts.
	AccountID string
	Route     *catalog.Route
	// Target is the only environment that the address serves. If it is empty, the address serves both.
	Target models.Environment
	Header http.Header
	// Fingerprint reads the body, so it is called only after the cheaper checks have passed.
	Fingerprint func() (idempotency.Fingerprint, error)
	// IfLost is for the gateway.
	// It returns what retries get if the upstream's answer is not stored in the allowed time.
	IfLost func() (answer idempotency.Answer, allowed time.Duration)

	// answerUnseen is true for verify and forward-auth. They never see the answer, so they cannot store it for a retry.
	answerUnseen bool
	// awaitsCost is true for a verify request with a reserve, which a later request settles.
	awaitsCost bool
	// askedScopes are the scopes that a verify request names, in addition to the scopes of its route.
	askedScopes []string
}

// Caller is the sender of a request: an API key, a user with a session or a personal token, or a service token.
type Caller struct {
	// For an API key, Member has only the account.
	accounts.Member
	Environment models.Environment

	Key *models.KeyPass
	// SecretEnds is when the secret that was sent stops working. It is nil for a secret with no end.
	SecretEnds *time.Time
	// generation says which of the key's secrets was sent.
	generation int

	// Service is the operator's service token, which belongs to no account.
	Service *models.ServiceToken
}

// SecretAge says which of its key's secrets the caller sent. The caller must have a key.
func (c *Caller) SecretAge() models.SecretAge {
	if c.generation < c.Key.Generation {
		return models.SecretPrevious
	}
	return models.SecretCurrent
}

// Pool returns the account and environment whose data the caller sees.
func (c *Caller) Pool() models.Pool {
	return models.Pool{AccountID: c.Account.ID, Environment: c.Environment}
}

// ID returns the id of the caller's key or, if there is no key, the id of the user.
func (c *Caller) ID() string {
	if c.Key != nil {
		return c.Key.ID
	}
	return c.User.ID
}

// Check runs the checks in order, and returns the first refusal.
// The decision is never nil. It holds what is known of the caller, and it must be released.
func (g *Guard) Check(ctx context.Context, request Request) (*Decision, error) {
	d := g.newDecision(request)
	err := d.check(ctx)
	// The rate limit check learns from Redis whether another node has changed a cached row.
	// A request that ended before that check has to ask Redis separately.
	cacheWasStale := errors.Is(err, ratelimit.ErrStale) || g.Redis.IsBehind(ctx, d.cacheVersion)
	if !cacheWasStale {
		return d, err
	}
	d = g.newDecision(request)
	d.cacheSynced = true
	if err := g.Cache.catchUp(ctx); err != nil {
		return d, err
	}
	return d, d.check(ctx)
}

// IdentifyKey finds the key of a request that never reached Check, such as a request for an unknown path.
// The access log needs that key. IdentifyKey admits nothing and counts nothing.
func (g *Guard) IdentifyKey(ctx context.Context, credential models.Secret) *Decision {
	d := g.newDecision(Request{Route: &catalog.Route{Access: catalog.Free}})
	if credential == "" || !credential.IsKey() {
		return d
	}
	var err error
	d.Caller, err = d.keyCaller(g.Cache.lookUp(ctx, credential))
	if err == nil {
		d.loadPlan()
	}
	return d
}
