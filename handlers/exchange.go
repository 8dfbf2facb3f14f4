// Package handlers holds what the page and API handlers share. A handler reads input, calls a service
// and sends the response. Rules and queries belong to the services.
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

// Route maps a method and a path to a handler. Path marks its parameters as OpenAPI does: /keys/{id}.
type Route struct {
	Method string
	Path   string
	Handle echo.HandlerFunc
	// EndsAccess exempts a route from the rate limit on management writes, so that nothing delays a
	// revocation. Such a route must store nothing if the access has already ended.
	EndsAccess bool
}

// Exchange holds what the middleware and the handler have found out about one request.
type Exchange struct {
	RequestID string
	Began     time.Time
	// AtGateway is true if the request came to the gateway's port, where cookies are ignored.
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

	// The remaining exported fields are for the access log.

	Source models.Source
	// Verified is the request that another server asked Keyward to check. The log shows that request
	// instead of the call to the verify or forward-auth route.
	Verified    *VerifiedRequest
	Route       *catalog.Route
	Problem     *models.Error
	FailedCheck models.Check
	Replayed    bool
	// Resources names what the handler read or changed.
	Resources []string
	// Logged is whether the request has its row, and LoggedCredits is what the log says that it has cost.
	Logged        bool
	LoggedCredits int64

	// body caches the request's body, so that it can be read more than once.
	body []byte
}

// VerifiedRequest is a request that another server received and asked Keyward to check.
type VerifiedRequest struct {
	Method, Path string
	Charged      int64
}

// Charged returns the credits that the request, or the request that it verified, has been charged so far.
func (e *Exchange) Charged() int64 {
	switch {
	case e.Verified != nil:
		return e.Verified.Charged
	case e.Decision != nil:
		return e.Decision.Charged()
	default:
		return 0
	}
}

// NoteVerification records a verified request and the guard's decision about it, for the access log.
func (e *Exchange) NoteVerification(
	source models.Source, request guard.VerifyRequest, decision *guard.Decision, err error,
) {
	path, _ := catalog.SplitTarget(request.URI)
	if decoded, err := url.PathUnescape(path); err == nil {
		path = decoded
	}
	e.Source = source
	e.Verified = &VerifiedRequest{Method: request.Method, Path: cmp.Or(path, "*"), Charged: decision.Charged()}
	e.Origin = request.Origin
	e.Credential = request.Credential
	e.Caller = decision.Caller
	e.Route = decision.Route()
	e.FailedCheck = decision.FailedCheck(err)
	e.Problem, _ = errors.AsType[*models.Error](err)
}

// exchangeContext adds an Exchange to Echo's context. A field is cheaper to reach than Echo's map of values.
type exchangeContext struct {
	echo.Context
	exchange Exchange
}

// Begin creates a request's Exchange. All later middleware and the handler must use the returned context.
func Begin(c echo.Context) (echo.Context, *Exchange) {
	begun := &exchangeContext{Context: c}
	return begun, &begun.exchange
}

// ExchangeOf returns the Exchange of a context from Begin.
func ExchangeOf(c echo.Context) *Exchange { return &c.(*exchangeContext).exchange }

// AccountParameter is the part of an admin route's path that names the account to act in.
const AccountParameter = "account_id"

// Actor returns the signed-in user or the service token that made the request.
// Call it only on a route that requires one of the two.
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

// Pool returns the account and the environment whose data the request may use.
func Pool(c echo.Context) models.Pool { return ExchangeOf(c).Caller.Pool() }

// Touch records for the access log that the request read or changed a resource, such as "listing:17".
func Touch(c echo.Context, resource string) {
	exchange := ExchangeOf(c)
	exchange.Resources = append(exchange.Resources, resource)
}

// Attach marks the response as a download, so that no browser runs it as a page of this site.
func Attach(c echo.Context, filename string) {
	disposition := mime.FormatMediaType("attachment", map[string]string{"filename": filename})
	c.Response().Header().Set(echo.HeaderContentDisposition, disposition)
}

// Client returns the IP address and the user agent of the request, for signing in.
func Client(c echo.Context) auth.Client {
	return auth.Client{Address: ExchangeOf(c).Origin.Address, UserAgent: c.Request().UserAgent()}
}
