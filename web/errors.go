package web

import (
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/handlers/api"
	"keyward/handlers/pages"
	"keyward/internal/apiformat"
	"keyward/internal/catalog"
	"keyward/internal/platform/config"
	"keyward/internal/platform/database"
	"keyward/models"
	"keyward/views"
)

// sendError is the only place where an error becomes a response.
func (s *Server) sendError(err error, c echo.Context) {
	problem := s.publicError(c, err)
	exchange := handlers.ExchangeOf(c)
	header := c.Response().Header()
	exchange.Problem = problem
	if c.Response().Committed {
		// Part of the response is already sent. If it ended normally, the client would think it complete.
		abortResponse(c.Request())
	}

	status := problem.Code.Status()
	if wantsPage(c) {
		s.beginPage(c)
		apiformat.SetRetryAfter(header, problem)
		page := views.ErrorPage{
			Status:    status,
			Message:   problem.Message,
			RequestID: exchange.RequestID,
			SignedIn:  exchange.Caller.User != nil,
			IsVisitor: exchange.Caller.User != nil && exchange.Caller.User.IsVisitor(),
		}
		if caller := &exchange.Caller; errors.Is(problem, models.ErrSuspended) && caller.Role == models.Owner {
			page.SuspendedAccountID = caller.Account.ID
		}
		err = pages.Render(c, status, views.Error(page))
	} else {
		var style config.ErrorStyle
		if exchange.Source == "" && strings.HasPrefix(c.Request().URL.Path, apiRoot+api.TokensPath+"/") {
			style = config.Message
		}
		s.app.Format.SetChallenges(header, c.Request().Header, problem, credentialChecked(exchange))
		body := s.app.Format.Error(header, problem, exchange.RequestID, style)
		if !exchange.AtGateway && strings.HasPrefix(c.Path(), forwardAuthRoot+"nginx") {
			status = wrapForNginx(header, status, body)
		}
		err = c.Blob(status, header.Get(echo.HeaderContentType), body)
	}
	if err != nil {
		s.app.Log.DebugContext(c.Request().Context(), "could not send an error",
			"request_id", exchange.RequestID, "error", err)
	}
}

// abortResponse breaks the connection of a response that has begun. It does not return.
func abortResponse(request *http.Request) {
	// In HTTP/1.0, which nginx may use to reach Keyward, closing the connection is the normal end of a body.
	// Only a TCP reset tells such a client that the body is incomplete.
	conn, _ := request.Context().Value(limitedConnKey{}).(*limitedConn)
	if conn != nil && !request.ProtoAtLeast(1, 1) {
		_ = conn.SetLinger(0) // Both calls fail only if the connection is closed already.
		_ = conn.Close()
	}
	panic(http.ErrAbortHandler)
}

// credentialChecked reports whether the guard checked a key or a token from the request's headers.
// A public route checks none. Its 401 is about something else, such as a wrong password.
func credentialChecked(exchange *handlers.Exchange) bool {
	isGuarded := exchange.Route != nil && exchange.Route.Access != catalog.Public
	return isGuarded && exchange.Credential != "" && !exchange.ByCookie
}

// publicError returns the error that the client may see. The text of an unknown error goes only to the log.
func (s *Server) publicError(c echo.Context, err error) *models.Error {
	request := c.Request()
	if problem, ok := errors.AsType[*models.Error](err); ok {
		return problem
	}
	if errors.Is(err, echo.ErrNotFound) {
		return models.NothingAt(request.URL.Path)
	}
	if errors.Is(err, echo.ErrMethodNotAllowed) {
		return models.WrongMethod(request.Method, c.Response().Header().Get(echo.HeaderAllow))
	}

	if request.Context().Err() == nil { // A client that disconnects is not a server error.
		s.app.Log.ErrorContext(request.Context(), "request failed",
			"request_id", handlers.ExchangeOf(c).RequestID, "method", request.Method, "route", c.Path(), "error", err)
	}
	if database.IsUnavailable(err) {
		return errDatabaseUnavailable
	}
	return models.Errorf(models.InternalError,
		"Something went wrong on our side. The operator can find the cause in the log, by the request id.")
}

var errDatabaseUnavailable = models.Errorf(models.Unavailable, "The database is not available. Try again shortly.").
	RetryIn(5 * time.Second)

// wantsPage reports whether an error should be sent as HTML. That is so for an error on a page,
// and for a browser that opens an unknown path outside the API.
func wantsPage(c echo.Context) bool {
	// Only pages set a content security policy.
	if c.Response().Header().Get(echo.HeaderContentSecurityPolicy) != "" {
		return true
	}
	request := c.Request()
	if request.Method != http.MethodGet || isAPI(c) {
		return false
	}
	return strings.Contains(request.Header.Get(echo.HeaderAccept), echo.MIMETextHTML)
}
