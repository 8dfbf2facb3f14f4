package web

import (
	"cmp"
	"net/http"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/catalog"
	"keyward/models"
)

func isAPI(c echo.Context) bool {
	path := c.Request().URL.Path
	return handlers.ExchangeOf(c).AtGateway || strings.HasPrefix(path, "/api/") || strings.HasPrefix(path, forwardAuthRoot)
}

// logAccess answers an API request's error, if it has one, and then logs the request, once.
func (s *Server) logAccess(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		request, exchange := c.Request(), handlers.ExchangeOf(c)
		if !isAPI(c) {
			return next(c)
		}
		if err := s.app.AccessLog.WaitForRoom(request.Context()); err != nil {
			return err
		}
		err := next(c)

		// A key that was sent in the clear, or to an unknown path, is worth a row too.
		unchecked := err != nil && exchange.Caller.Account == nil && !models.HasCode(err, models.AuthenticationFailed)
		if unchecked {
			exchange.Credential = s.app.Format.CredentialIn(request.Header)
			decision := s.app.Guard.IdentifyKey(request.Context(), exchange.Credential)
			exchange.Caller = decision.Caller
			describe(c, decision)
		}
		// Deferred, since answering an error can end in aborting the connection.
		defer s.recordAccess(c, unchecked)
		if err != nil {
			s.answerError(err, c)
		}
		return nil
	}
}

// recordAccess leaves out a user's managing of the account, which the audit trail has.
func (s *Server) recordAccess(c echo.Context, unchecked bool) {
	exchange := handlers.ExchangeOf(c)
	caller, route := &exchange.Caller, exchange.Route
	if exchange.Logged || (caller.Key == nil && (caller.Account == nil || route == nil || route.Access != catalog.Scoped)) {
		return
	}
	exchange.Logged = true
	s.app.AccessLog.Record(accessRow(c), unchecked || exchange.FailedCheck != 0 || (exchange.Verified != nil && exchange.Problem != nil))
}

// accessRow leaves the query out, which may hold secrets of any form.
func accessRow(c echo.Context) models.Access {
	request, exchange := c.Request(), handlers.ExchangeOf(c)
	caller, method, path, status := &exchange.Caller, request.Method, request.URL.Path, c.Response().Status
	if asked := exchange.Verified; asked != nil {
		method, path, status = asked.Method, asked.Path, http.StatusOK
	}
	// An imported key can have any form, so only the one that was sent can be found.
	tidy := func(text string, maxLength int) string {
		if exchange.Credential.In(text) {
			text = strings.ReplaceAll(text, exchange.Credential.Reveal(), exchange.Credential.String())
		}
		return models.Shorten(text, maxLength)
	}
	row := models.Access{
		RequestID: exchange.RequestID, AccountID: caller.Account.ID, Environment: caller.Environment, Source: cmp.Or(exchange.Source, models.FromAPI),
		IP: models.FormatAddress(exchange.Origin.Address), UserAgent: tidy(request.UserAgent(), 300), Method: tidy(method, 20), Path: tidy(path, 500),
		Status: status, FailedCheck: exchange.FailedCheck, Replayed: exchange.Replayed,
		LatencyMicros: max(1, time.Since(exchange.Began).Microseconds()), Resources: models.JoinResources(exchange.Resources...),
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
		row.Status, row.ErrorCode, row.ErrorMessage = problem.Code.Status(), problem.Code, tidy(problem.Message, 500)
		if exchange.Credential.In(path) { // the message may quote a part of the path, in which tidy finds no whole key
			row.ErrorMessage = "The key was in the URL too."
		}
		if problem.Code == models.HTTPSRequired {
			row.FailedCheck = models.CheckTransport
		}
	}
	return row
}
