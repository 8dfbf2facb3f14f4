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
	return handlers.ExchangeOf(c).AtGateway ||
		strings.HasPrefix(path, "/api/") ||
		strings.HasPrefix(path, forwardAuthRoot)
}

// logAccess writes one access log row for an API request. If the request failed, logAccess sends the
// error response first, so that the row has the final status.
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

		// A request can fail before the guard checks its key, for example over plain HTTP or at an
		// unknown path. The key's owner should see that request in the log too.
		unchecked := err != nil &&
			exchange.Caller.Account == nil &&
			!models.HasCode(err, models.AuthenticationFailed)
		if unchecked {
			exchange.Credential = s.app.Guard.CredentialIn(request.Context(), request.Header)
			decision := s.app.Guard.IdentifyKey(request.Context(), exchange.Credential)
			exchange.Caller = decision.Caller
			setDecisionHeaders(c, decision)
		}
		// The call is deferred because sendError may panic to abort the connection.
		defer s.recordAccess(c, unchecked)
		if err != nil {
			s.sendError(err, c)
		}
		return nil
	}
}

// recordAccess queues the request's row. For a stream that got its row when it opened, it queues any change
// of the credits instead. The argument unchecked says that the request failed before the guard checked its key.
func (s *Server) recordAccess(c echo.Context, unchecked bool) {
	exchange := handlers.ExchangeOf(c)
	if !belongsInAccessLog(exchange) {
		return
	}
	row := accessRow(c)
	if exchange.Logged {
		s.app.AccessLog.RecordSettlement(row, row.Credits-exchange.LoggedCredits)
		return
	}
	exchange.Logged = true
	exchange.LoggedCredits = row.Credits
	verificationFailed := exchange.Verified != nil && exchange.Problem != nil
	refused := unchecked || exchange.FailedCheck != 0 || verificationFailed
	s.app.AccessLog.Record(row, refused)
}

// belongsInAccessLog is true for every request with a known key, and for a user's calls to scoped routes.
// Requests with which a user manages the account are left out, because the audit trail covers them.
func belongsInAccessLog(exchange *handlers.Exchange) bool {
	if exchange.Caller.Key != nil {
		return true
	}
	return exchange.Caller.Account != nil && exchange.Route != nil && exchange.Route.Access == catalog.Scoped
}

// accessRow builds the request's row. The URL's query is left out, because it may hold secrets of any form.
func accessRow(c echo.Context) models.Access {
	request, exchange := c.Request(), handlers.ExchangeOf(c)
	caller := &exchange.Caller
	method, path := request.Method, request.URL.Path
	status := c.Response().Status
	if verified := exchange.Verified; verified != nil {
		method, path = verified.Method, verified.Path
		status = http.StatusOK
	}
	// Shorten masks Keyward's own secrets by their pattern. An imported key can have any form,
	// so the credential of this request is also masked by its exact text.
	sanitize := func(text string, maxLength int) string {
		if exchange.Credential.In(text) {
			text = strings.ReplaceAll(text, exchange.Credential.Reveal(), exchange.Credential.String())
		}
		return models.Shorten(text, maxLength)
	}
	row := models.Access{
		RequestID:     exchange.RequestID,
		AccountID:     caller.Account.ID,
		Environment:   caller.Environment,
		Source:        cmp.Or(exchange.Source, models.FromAPI),
		IP:            models.FormatAddress(exchange.Origin.Address),
		UserAgent:     sanitize(request.UserAgent(), 300),
		Method:        sanitize(method, 20),
		Path:          sanitize(path, 500),
		Status:        status,
		FailedCheck:   exchange.FailedCheck,
		Replayed:      exchange.Replayed,
		LatencyMicros: max(1, time.Since(exchange.Began).Microseconds()),
		Credits:       exchange.Charged(),
		Resources:     models.JoinResources(exchange.Resources...),
	}
	if caller.Key != nil {
		row.KeyID = caller.Key.ID
		row.Secret = caller.SecretAge()
	} else {
		row.UserID = caller.User.ID
	}
	if exchange.Console != nil {
		row.Source = models.FromConsole
		row.Secret = ""
		row.UserID = exchange.Console.Actor.ID
	}
	if exchange.Route != nil {
		row.Route = exchange.Route.Name()
	}
	if problem := exchange.Problem; problem != nil {
		row.Status = problem.Code.Status()
		row.ErrorCode = problem.Code
		row.ErrorMessage = sanitize(problem.Message, 500)
		// The message may quote only a part of the key, which sanitize would not recognize.
		if exchange.Credential.In(path) {
			row.ErrorMessage = "The key was in the URL too."
		}
		if problem.Code == models.HTTPSRequired {
			row.FailedCheck = models.CheckTransport
		}
	}
	return row
}
