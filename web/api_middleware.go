package web

import (
	"bytes"
	"context"
	"errors"
	"io"
	"maps"
	"net/http"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/catalog"
	"keyward/internal/guard"
	"keyward/internal/idempotency"
	"keyward/models"
)

// guardAPI returns the middleware that runs the guard's checks, and calls the handler if they pass.
func (s *Server) guardAPI(rules *catalog.Route, target models.Environment) echo.MiddlewareFunc {
	return func(next echo.HandlerFunc) echo.HandlerFunc {
		return func(c echo.Context) error {
			fingerprint := func() (idempotency.Fingerprint, error) {
				markAdmitted(c.Request())
				body, err := readBody(c, rules)
				if err != nil {
					return idempotency.Fingerprint{}, err
				}
				content := io.NewSectionReader(bytes.NewReader(body), 0, int64(len(body)))
				return idempotency.FingerprintOf(c.Request(), content)
			}
			decision, err := s.check(c, guard.Request{Route: rules, Target: target, Fingerprint: fingerprint})
			if decision == nil {
				return err
			}
			defer decision.Release()
			s.countUnread(c, decision)

			switch {
			case err != nil:
				return refuse(c, decision, err)
			case decision.Replay != nil:
				return send(c, decision, *decision.Replay)
			case rules.Access == catalog.Scoped && rules.Writes():
				return s.serveWrite(c, decision, rules, next)
			default:
				setDecisionHeaders(c, decision)
				err = next(c)
				if c.Response().Committed || isClientError(err) {
					decision.KeepCount()
				}
				return err
			}
		}
	}
}

// check runs the guard's checks on a request. The decision is nil if the request was refused before
// it reached the guard. Otherwise the caller must release the decision, even if there is an error.
//
// check adds the facts that are the same for every kind of request.
// The guard calls Fingerprint only after it has accepted the credential, so Fingerprint may call markAdmitted.
func (s *Server) check(c echo.Context, facts guard.Request) (*guard.Decision, error) {
	rules := facts.Route
	request, exchange := c.Request(), handlers.ExchangeOf(c)
	exchange.Route = rules
	exchange.Credential = s.app.Guard.CredentialIn(request.Context(), request.Header)
	facts.ID = exchange.RequestID
	facts.Origin = exchange.Origin
	facts.Header = request.Header
	facts.AccountID = models.Trim(request.Header.Get("X-Account-Id"))
	switch consoleCall := exchange.Console; {
	case consoleCall != nil && consoleCall.Route.Name() != rules.Name():
		return nil, echo.ErrNotFound
	case consoleCall != nil:
		facts.AsKey = consoleCall.KeyID
		facts.AccountID = consoleCall.Actor.AccountID
		facts.ConsoleUser = consoleCall.Actor.Authority
	case exchange.Credential == "" && !exchange.AtGateway && !rules.IsOperators():
		// The session cookie is used only if no credential was sent, so a bad key always fails.
		if err := s.checkCSRF(request); err != nil {
			return nil, err
		}
		exchange.Credential = s.cookies.SessionToken(c)
		exchange.ByCookie = true
	}
	facts.Credential = exchange.Credential
	decision, err := s.app.Guard.Check(request.Context(), facts)
	exchange.Caller = decision.Caller
	exchange.Decision = decision
	if err == nil && (rules.Access != catalog.Public || rules.Upstream) {
		markAdmitted(request)
	}
	return decision, err
}

// countUnread makes a large response count against its account while the client has not read it.
func (s *Server) countUnread(c echo.Context, decision *guard.Decision) {
	if decision.Account != nil {
		c.Response().Writer = s.unread.count(c.Response().Writer, decision.Account.ID)
	}
}

func readBody(c echo.Context, rules *catalog.Route) ([]byte, error) {
	if rules.Upload {
		return handlers.ReadUpload(c)
	}
	return handlers.ReadBody(c)
}

// isClientError reports whether err has a 4xx status. Such a request counts as a call, but a 5xx does not.
func isClientError(err error) bool {
	problem, ok := errors.AsType[*models.Error](err)
	return ok && problem.Code.Status() < http.StatusInternalServerError
}

// serveWrite runs the handler in a transaction, and sends the response only after the commit.
func (s *Server) serveWrite(
	c echo.Context, decision *guard.Decision, rules *catalog.Route, handle echo.HandlerFunc,
) error {
	// The body is read first, so that a slow client never holds the transaction open.
	if _, err := readBody(c, rules); err != nil {
		return refuse(c, decision, err)
	}
	answer, err := decision.RunWrite(c.Request().Context(), func(ctx context.Context) (idempotency.Answer, error) {
		return s.recordResponse(ctx, c, handle)
	})
	if err != nil {
		return refuse(c, decision, err)
	}
	return send(c, decision, answer)
}

// refuse releases the decision before it sets the headers, so that they show the counts after the release.
func refuse(c echo.Context, decision *guard.Decision, err error) error {
	decision.Release()
	setDecisionHeaders(c, decision)
	handlers.ExchangeOf(c).FailedCheck = decision.FailedCheck(err)
	return err
}

// recordResponse runs a handler with ctx, and returns the response instead of sending it.
func (s *Server) recordResponse(
	ctx context.Context, c echo.Context, handle echo.HandlerFunc,
) (idempotency.Answer, error) {
	request, response := c.Request(), c.Response()
	recorded := idempotency.NewRecorder()
	c.SetRequest(request.WithContext(ctx))
	c.SetResponse(echo.NewResponse(recorded, c.Echo()))
	defer c.SetRequest(request)
	defer c.SetResponse(response)

	err := handle(c)
	if isClientError(err) {
		s.sendError(err, c)
		err = nil
	}
	exchange := handlers.ExchangeOf(c)
	recorded.Answer.Resources = exchange.Resources
	recorded.Answer.Problem = exchange.Problem
	// The access log must not show these unless the transaction commits. Then send puts them back.
	exchange.Resources = nil
	exchange.Problem = nil
	return recorded.Answer, err
}

// send writes a recorded response: either a new one that has committed, or an idempotent replay.
func send(c echo.Context, decision *guard.Decision, answer idempotency.Answer) error {
	setDecisionHeaders(c, decision)
	exchange := handlers.ExchangeOf(c)
	exchange.Resources = answer.Resources
	exchange.Problem = answer.Problem
	exchange.Replayed = decision.Replay != nil
	maps.Copy(c.Response().Header(), answer.Header)
	c.Response().WriteHeader(answer.Status)
	if len(answer.Body) == 0 {
		return nil
	}
	_, err := c.Response().Write(answer.Body)
	return err
}

func setDecisionHeaders(c echo.Context, decision *guard.Decision) {
	decision.SetHeaders(c.Request().Context(), c.Response().Header())
}
