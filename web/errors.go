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
	"keyward/internal/database"
	"keyward/models"
	"keyward/views"
)

type errorEnvelope struct {
	// Message and Errors are for the clients of the personal tokens' routes.
	Message string             `json:"message,omitempty"`
	Errors  models.FieldErrors `json:"errors,omitempty"`
	Error   errorBody          `json:"error"`
}

type errorBody struct {
	Code      models.Code        `json:"code"`
	Message   string             `json:"message"`
	RequestID string             `json:"request_id"`
	Fields    models.FieldErrors `json:"fields,omitempty"`
}

// answerError is the one place where an error becomes a response.
func (s *Server) answerError(err error, c echo.Context) {
	problem, exchange := s.explain(c, err), handlers.ExchangeOf(c)
	if c.Response().Committed {
		// Ending it normally would let the client take half of an export for all of it.
		panic(http.ErrAbortHandler)
	}
	exchange.Problem = problem
	handlers.SetRetryAfter(c, problem)
	if problem.Code == models.AuthenticationFailed {
		c.Response().Header().Set(echo.HeaderWWWAuthenticate, `Bearer realm="api"`)
	}

	status := problem.Code.Status()
	if wantsPage(c) {
		setPageHeaders(c)
		err = pages.Render(c, status, views.Error(views.ErrorPage{
			Status: status, Message: problem.Message, RequestID: exchange.RequestID, SignedIn: exchange.Caller.User != nil,
		}))
	} else {
		err = c.JSON(status, envelope(c, problem))
	}
	if err != nil {
		s.app.Log.DebugContext(c.Request().Context(), "could not send an error", "request_id", exchange.RequestID, "error", err)
	}
}

func envelope(c echo.Context, problem *models.Error) errorEnvelope {
	body := errorEnvelope{Error: errorBody{problem.Code, problem.Message, handlers.ExchangeOf(c).RequestID, problem.Fields}}
	if strings.HasPrefix(c.Request().URL.Path, apiRoot+api.TokensPath+"/") {
		if body.Message, body.Errors = problem.Message, problem.Fields; problem.Code == models.AuthenticationFailed {
			body.Message = "Unauthenticated."
		}
	}
	return body
}

// explain returns what the client may be told. The text of an unknown error goes to the log only.
func (s *Server) explain(c echo.Context, err error) *models.Error {
	request := c.Request()
	if problem, ok := errors.AsType[*models.Error](err); ok {
		return problem
	}
	if errors.Is(err, echo.ErrNotFound) {
		return models.Errorf(models.NotFound, "There is nothing at %s.", models.Quote(request.URL.Path))
	}
	if errors.Is(err, echo.ErrMethodNotAllowed) {
		return models.Errorf(models.MethodNotAllowed, "This address does not take %s. It takes %s.",
			models.Shorten(request.Method, 20), c.Response().Header().Get(echo.HeaderAllow))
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
	return isPage || (request.Method == http.MethodGet && !strings.HasPrefix(request.URL.Path, "/api/") &&
		strings.Contains(request.Header.Get(echo.HeaderAccept), echo.MIMETextHTML))
}
