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
	"keyward/internal/platform/config"
	"keyward/internal/platform/database"
	"keyward/models"
	"keyward/views"
)

// answerError is the one place where an error becomes a response.
func (s *Server) answerError(err error, c echo.Context) {
	problem, exchange, header := s.explain(c, err), handlers.ExchangeOf(c), c.Response().Header()
	exchange.Problem = problem
	if c.Response().Committed {
		// Ending it normally would let the client take half of an answer for all of it.
		panic(http.ErrAbortHandler)
	}

	status := problem.Code.Status()
	if wantsPage(c) {
		setPageHeaders(c)
		apiformat.SetRetryAfter(header, problem)
		err = pages.Render(c, status, views.Error(views.ErrorPage{
			Status: status, Message: problem.Message, RequestID: exchange.RequestID, SignedIn: exchange.Caller.User != nil,
		}))
	} else {
		var style config.ErrorStyle
		if exchange.Source == "" && strings.HasPrefix(c.Request().URL.Path, apiRoot+api.TokensPath+"/") {
			style = config.Message
		}
		body := s.app.Format.Error(header, problem, exchange.RequestID, style)
		if !exchange.AtGateway && strings.HasPrefix(c.Path(), forwardAuthRoot+"nginx") {
			status = wrapForNginx(header, status, body)
		}
		err = c.Blob(status, header.Get(echo.HeaderContentType), body)
	}
	if err != nil {
		s.app.Log.DebugContext(c.Request().Context(), "could not send an error", "request_id", exchange.RequestID, "error", err)
	}
}

// explain returns what the client may be told. The text of an unknown error goes to the log only.
func (s *Server) explain(c echo.Context, err error) *models.Error {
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

	if request.Context().Err() == nil { // a client that hangs up is no fault of ours
		s.app.Log.ErrorContext(request.Context(), "request failed",
			"request_id", handlers.ExchangeOf(c).RequestID, "method", request.Method, "route", c.Path(), "error", err)
	}
	if database.IsUnavailable(err) {
		return errDatabaseAway
	}
	return models.Errorf(models.InternalError, "Something went wrong on our side. The operator can find the cause in the log, by the request id.")
}

var errDatabaseAway = models.Errorf(models.Unavailable, "The database is not available. Try again shortly.").RetryIn(5 * time.Second)

// wantsPage is true for a page's own errors, and for a browser that strays outside the API.
func wantsPage(c echo.Context) bool {
	request := c.Request()
	isPage := c.Response().Header().Get(echo.HeaderContentSecurityPolicy) != ""
	return isPage || (request.Method == http.MethodGet && !isAPI(c) && strings.Contains(request.Header.Get(echo.HeaderAccept), echo.MIMETextHTML))
}
