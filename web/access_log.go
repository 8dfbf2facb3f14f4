package web

import (
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/catalog"
	"keyward/internal/guard"
	"keyward/models"
)

// logAccess answers an API request's error, if it has one, and then logs the request, once.
func (s *Server) logAccess(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		request, exchange, began := c.Request(), handlers.ExchangeOf(c), time.Now()
		if !strings.HasPrefix(request.URL.Path, "/api/") {
			return next(c)
		}
		if err := s.app.AccessLog.WaitForRoom(request.Context()); err != nil {
			return err
		}
		err := next(c)

		// A key that was sent in the clear, or to an unknown path, is worth a row too.
		unchecked := err != nil && exchange.Caller.Account == nil && !models.HasCode(err, models.AuthenticationFailed)
		if unchecked {
			decision := s.app.Guard.Recognise(request.Context(), guard.CredentialIn(request.Header))
			exchange.Caller = decision.Caller
			describe(c, decision)
		}
		// Deferred, since answering an error can end in aborting the connection.
		defer func() {
			if isLogged(exchange) {
				s.app.AccessLog.Record(accessRow(c, time.Since(began)), unchecked || exchange.FailedCheck != 0)
			}
		}()
		if err != nil {
			c.Error(err)
		}
		return nil
	}
}

// isLogged leaves out a user's managing of the account, which the audit trail has.
func isLogged(exchange *handlers.Exchange) bool {
	caller := &exchange.Caller
	return caller.Key != nil || (caller.Account != nil && exchange.Route.Access == catalog.Scoped)
}

// accessRow leaves the query out, which may hold secrets of any form.
func accessRow(c echo.Context, took time.Duration) models.Access {
	request, exchange := c.Request(), handlers.ExchangeOf(c)
	caller := &exchange.Caller
	row := models.Access{
		RequestID: exchange.RequestID, AccountID: caller.Account.ID, Environment: caller.Environment, Source: models.FromAPI,
		IP: models.FormatAddress(exchange.Origin.Address), UserAgent: models.Shorten(request.UserAgent(), 300),
		Method: models.Shorten(request.Method, 20), Path: models.Shorten(request.URL.Path, 500),
		Status: c.Response().Status, FailedCheck: exchange.FailedCheck, Replayed: exchange.Replayed,
		LatencyMicros: max(1, took.Microseconds()), Resources: models.JoinResources(exchange.Resources...),
	}
	if caller.Key != nil {
		row.KeyID = caller.Key.ID
	} else {
		row.UserID = caller.User.ID
	}
	if exchange.Console != nil {
		row.Source, row.UserID = models.FromConsole, exchange.Console.Actor.ID
	}
	if exchange.Route != nil {
		row.Route = exchange.Route.Name()
	}
	if problem := exchange.Problem; problem != nil {
		row.ErrorCode, row.ErrorMessage = problem.Code, models.Shorten(problem.Message, 500)
		if problem.Code == models.HTTPSRequired {
			row.FailedCheck = models.CheckTransport
		}
	}
	return row
}
