// Package handlers holds what the page and API handlers share. A handler reads
// input, calls a service and answers; rules and queries belong to the services.
package handlers

import (
	"cmp"
	"errors"
	"mime"
	"net/url"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/internal/auth"
	"keyward/internal/catalog"
	"keyward/internal/console"
	"keyward/internal/guard"
	"keyward/models"
)

// Route leads to a handler. Path marks its parameters as OpenAPI does: /keys/{id}.
type Route struct {
	Method string
	Path   string
	Handle echo.HandlerFunc
	// EndsAccess exempts a route from the pace of management writes, so that nothing delays a revocation.
	// Such a route must store nothing when there is nothing left to end.
	EndsAccess bool
}

// Exchange is what the server has established about a request.
type Exchange struct {
	RequestID string
	Began     time.Time
	// AtGateway is whether it came to the gateway's port, where no cookie counts.
	AtGateway  bool
	Origin     guard.Origin
	Credential models.Secret
	// ByCookie is true if the credential came from the browser's session cookie.
	ByCookie bool
	Caller   guard.Caller
	// Decision is the guard's decision about the request. It is nil on routes that take no credential.
	Decision *guard.Decision
	// Console is set for a request that the test console makes.
	Console *console.Identity

	// The rest is for the access log.
	Source models.Source
	// Verified is the request that another server asked about, which is logged in place of its question.
	Verified    *VerifiedRequest
	Route       *catalog.Route
	Problem     *models.Error
	FailedCheck models.Check
	Replayed    bool
	// Resources names what the handler read or changed.
	Resources []string
	Logged    bool

	body []byte
}

// VerifiedRequest is a request that went to another server.
type VerifiedRequest struct{ Method, Path string }

// NoteVerification notes what the guard said to a question.
func (e *Exchange) NoteVerification(source models.Source, question guard.VerifyRequest, decision *guard.Decision, err error) {
	path, _ := catalog.SplitTarget(question.URI)
	if decoded, err := url.PathUnescape(path); err == nil {
		path = decoded
	}
	e.Source, e.Verified, e.Origin, e.Credential = source, &VerifiedRequest{question.Method, cmp.Or(path, "*")}, question.Origin, question.Credential
	e.Caller, e.Route, e.FailedCheck = decision.Caller, decision.Route(), decision.FailedCheck(err)
	e.Problem, _ = errors.AsType[*models.Error](err)
}

// exchangeContext is Echo's context with an Exchange, which is cheaper to reach here than in its map.
type exchangeContext struct {
	echo.Context
	exchange Exchange
}

// Begin returns the context that the rest of a request must use, with its Exchange.
func Begin(c echo.Context) (echo.Context, *Exchange) {
	begun := &exchangeContext{Context: c}
	return begun, &begun.exchange
}

// ExchangeOf returns the Exchange of a context from Begin.
func ExchangeOf(c echo.Context) *Exchange { return &c.(*exchangeContext).exchange }

// AccountParameter is the part of an admin route's path that names the account to act in.
const AccountParameter = "account_id"

// Actor returns the signed-in user or the service token of a route that requires one.
func Actor(c echo.Context) models.Actor {
	exchange := ExchangeOf(c)
	caller := &exchange.Caller
	actor := models.Actor{IP: models.FormatAddress(exchange.Origin.Address)}
	if exchange.Decision != nil {
		actor.Authority = exchange.Decision
		actor.StaleSignIn = exchange.ByCookie && !exchange.Decision.SignedInRecently()
	}
	if token := caller.Service; token != nil {
		actor.ID = token.ID
		actor.Name = "Service token " + token.Name
		actor.AccountID = c.Param(AccountParameter)
		actor.Role = models.Owner
		actor.Operator = token.Admin
		return actor
	}
	actor.ID = caller.User.ID
	actor.Name = caller.User.Email
	actor.Role = caller.Role
	actor.Operator = caller.User.Operator
	actor.Visitor = caller.User.IsVisitor()
	actor.SessionID = caller.SessionID
	if caller.Account != nil {
		actor.AccountID = caller.Account.ID
	}
	return actor
}

// Pool returns the data that the request's key or session sees.
func Pool(c echo.Context) models.Pool { return ExchangeOf(c).Caller.Pool() }

// Touch notes that the request read or changed a resource, such as "listing:17".
func Touch(c echo.Context, resource string) {
	exchange := ExchangeOf(c)
	exchange.Resources = append(exchange.Resources, resource)
}

// Attach makes the response a file to save, which no browser will run as a page of this site.
func Attach(c echo.Context, filename string) {
	c.Response().Header().Set(echo.HeaderContentDisposition, mime.FormatMediaType("attachment", map[string]string{"filename": filename}))
}

// Client returns where a sign-in comes from.
func Client(c echo.Context) auth.Client {
	return auth.Client{Address: ExchangeOf(c).Origin.Address, UserAgent: c.Request().UserAgent()}
}
