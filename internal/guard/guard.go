// Package guard decides whether a request may go on. Every way into an API is a
// thin door onto Check, so that no two can judge a request differently.
package guard

import (
	"context"
	"slices"
	"time"

	"keyward/internal/accounts"
	"keyward/internal/catalog"
	"keyward/internal/keys"
	"keyward/models"
)

// Guard runs the checks.
type Guard struct {
	Clock    models.Clock
	Cache    *Cache
	Sessions *accounts.Sessions
	Uses     *keys.Uses
}

// Request is the facts about a request that the checks look at.
type Request struct {
	Origin     Origin
	Credential models.Secret
	// AccountID picks one of a signed-in user's accounts.
	AccountID string
	Route     *catalog.Route
	// Target is the only environment that the address serves; empty means both.
	Target models.Environment
}

// Caller is who a request is from: a key, or a signed-in user.
type Caller struct {
	Account     *models.Account
	Environment models.Environment

	Key *models.Key
	// SecretEnds is when the secret that was sent stops working, if it does.
	SecretEnds *time.Time

	User *models.User
	Role models.Role
}

// Pool returns the data that the caller sees.
func (c *Caller) Pool() models.Pool {
	return models.Pool{AccountID: c.Account.ID, Environment: c.Environment}
}

// Check runs the checks in their documented order, and returns the first refusal.
// It returns the caller as far as it is known, also with a refusal.
func (g *Guard) Check(ctx context.Context, request *Request) (Caller, error) {
	if err := request.Origin.CheckTransport(); err != nil { // 1
		return Caller{}, err
	}
	if request.Route.Access == catalog.Public {
		return Caller{}, nil
	}
	caller, err := g.identify(ctx, request) // 2
	if err != nil {
		return caller, err
	}
	if caller.Account.SuspendedAt != nil { // 3
		return caller, errSuspended
	}
	if err := checkEnvironment(&caller, request.Target); err != nil { // 4
		return caller, err
	}
	return caller, checkScopes(&caller, request.Route) // 6
}

var errSuspended = models.Errorf(models.AccountSuspended, "This account is suspended. Ask the operator of this service.")

func checkEnvironment(caller *Caller, target models.Environment) error {
	switch target {
	case "", caller.Environment:
		return nil
	case models.Test:
		return models.Errorf(models.WrongEnvironment, "This address serves the sandbox, and this credential is live. Use a sandbox key.")
	default:
		return models.Errorf(models.WrongEnvironment, "This address serves live data, and this is a sandbox key. Use a live key.")
	}
}

func checkScopes(caller *Caller, route *catalog.Route) error {
	switch {
	case route.Access == catalog.SessionOnly && caller.Key != nil:
		return models.Errorf(models.SessionRequired, "An API key cannot manage the account. Sign in with POST /api/v1/session and send that token.")
	case route.Access == catalog.SessionOnly:
		return nil
	case caller.Key == nil:
		return models.Actor{Role: caller.Role}.Require(models.CallAPI)
	}
	if missing := route.MissingScope(func(scope string) bool { return slices.Contains(caller.Key.Scopes, scope) }); missing != "" {
		return models.Errorf(models.InsufficientScope, "This key lacks the scope %s.", missing)
	}
	return nil
}
