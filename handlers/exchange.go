// Package handlers holds what the page and API handlers share. A handler reads
// input, calls a service and answers; rules and queries belong to the services.
package handlers

import (
	"math"
	"mime"
	"strconv"

	"github.com/labstack/echo/v4"

	"keyward/internal/accounts"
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
}

// Exchange is what the server has established about a request.
type Exchange struct {
	RequestID  string
	Origin     guard.Origin
	Credential models.Secret
	Caller     guard.Caller
	// Console is set for a request that the test console makes.
	Console *console.Identity

	// The rest is for the access log.
	Route       *catalog.Route
	Problem     *models.Error
	FailedCheck models.Check
	Replayed    bool
	// Resources names what the handler read or changed.
	Resources []string

	body []byte
}

const exchangeKey = "exchange"

// Begin gives a request its Exchange.
func Begin(c echo.Context, exchange *Exchange) { c.Set(exchangeKey, exchange) }

// ExchangeOf returns what Begin was given.
func ExchangeOf(c echo.Context) *Exchange {
	exchange, _ := c.Get(exchangeKey).(*Exchange)
	return exchange
}

// Actor returns the signed-in user of a route that requires one.
func Actor(c echo.Context) models.Actor {
	exchange := ExchangeOf(c)
	caller := &exchange.Caller
	actor := models.Actor{
		ID: caller.User.ID, Name: caller.User.Email, Role: caller.Role, Operator: caller.User.Operator, SessionID: caller.SessionID,
		IP: models.FormatAddress(exchange.Origin.Address),
	}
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
func Client(c echo.Context) accounts.Client {
	return accounts.Client{Address: ExchangeOf(c).Origin.Address, UserAgent: c.Request().UserAgent()}
}

// SetRetryAfter tells the client how long a refusal lasts, rounded up so that waiting that long is enough.
func SetRetryAfter(c echo.Context, refusal *models.Error) {
	if refusal.RetryAfter > 0 {
		c.Response().Header().Set(echo.HeaderRetryAfter, strconv.Itoa(int(math.Ceil(refusal.RetryAfter.Seconds()))))
	}
}
