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

// guardAPI hands an API request to the guard, and serves it if it is admitted.
func (s *Server) guardAPI(rules *catalog.Route, target models.Environment) echo.MiddlewareFunc {
	return func(next echo.HandlerFunc) echo.HandlerFunc {
		return func(c echo.Context) error {
			decision, err := s.check(c, rules, target, func() (idempotency.Fingerprint, error) {
				body, err := bodyFor(c, rules)
				if err != nil {
					return idempotency.Fingerprint{}, err
				}
				return idempotency.FingerprintOf(c.Request(), io.NewSectionReader(bytes.NewReader(body), 0, int64(len(body))))
			})
			if decision == nil {
				return err
			}
			defer decision.Release()

			switch {
			case err != nil:
				return refuse(c, decision, err)
			case decision.Replay != nil:
				return send(c, decision, *decision.Replay)
			case rules.Access == catalog.Scoped && rules.Writes():
				return s.serveWrite(c, decision, rules, next)
			default:
				describe(c, decision)
				if err = next(c); c.Response().Committed || isCallersMistake(err) {
					decision.KeepCount()
				}
				return err
			}
		}
	}
}

// check gathers a request's facts for the guard. The decision is nil if it does not get that far.
func (s *Server) check(c echo.Context, rules *catalog.Route, target models.Environment, fingerprint func() (idempotency.Fingerprint, error)) (*guard.Decision, error) {
	request, exchange := c.Request(), handlers.ExchangeOf(c)
	exchange.Route, exchange.Credential = rules, s.app.Format.CredentialIn(request.Header)
	facts := guard.Request{
		ID: exchange.RequestID, Origin: exchange.Origin, Header: request.Header, Route: rules, Target: target,
		AccountID: models.Trim(request.Header.Get("X-Account-Id")),
		Fingerprint: func() (idempotency.Fingerprint, error) {
			markAdmitted(request)
			return fingerprint()
		},
	}
	switch run := exchange.Console; {
	case run != nil && run.Route.Name() != rules.Name():
		return nil, echo.ErrNotFound
	case run != nil:
		facts.AsKey, facts.AccountID = run.KeyID, run.Actor.AccountID
		facts.ConsoleUser = run.Actor.Authority
	case exchange.Credential == "" && !exchange.AtGateway && !rules.IsOperators(): // only then, so that a bad key is never rescued by the cookie
		if err := s.checkSameSite(request); err != nil {
			return nil, err
		}
		exchange.Credential, exchange.ByCookie = s.cookies.SessionToken(c), true
	}
	facts.Credential = exchange.Credential
	decision, err := s.app.Guard.Check(request.Context(), facts)
	exchange.Caller, exchange.Decision = decision.Caller, decision
	if err == nil && (rules.Access != catalog.Public || rules.Upstream) {
		markAdmitted(request)
	}
	return decision, err
}

func bodyFor(c echo.Context, rules *catalog.Route) ([]byte, error) {
	if rules.Upload {
		return handlers.ReadUpload(c)
	}
	return handlers.ReadBody(c)
}

// isCallersMistake tells an answer such as 404, which counts as a call, from a failure of ours, which does not.
func isCallersMistake(err error) bool {
	problem, ok := errors.AsType[*models.Error](err)
	return ok && problem.Code.Status() < http.StatusInternalServerError
}

// serveWrite holds the handler's answer back until it has committed with the work.
func (s *Server) serveWrite(c echo.Context, decision *guard.Decision, rules *catalog.Route, handle echo.HandlerFunc) error {
	var answer idempotency.Answer
	// Read first, so that a slow client never holds the transaction open.
	_, err := bodyFor(c, rules)
	if err == nil {
		answer, err = decision.RunWrite(c.Request().Context(), func(ctx context.Context) (idempotency.Answer, error) {
			return s.record(ctx, c, handle)
		})
	}
	if err != nil {
		return refuse(c, decision, err)
	}
	return send(c, decision, answer)
}

func refuse(c echo.Context, decision *guard.Decision, err error) error {
	decision.Release()
	describe(c, decision)
	handlers.ExchangeOf(c).FailedCheck = decision.FailedCheck(err)
	return err
}

// record runs a handler under ctx and returns what it answered, which the client does not get yet.
func (s *Server) record(ctx context.Context, c echo.Context, handle echo.HandlerFunc) (idempotency.Answer, error) {
	request, response, recorded := c.Request(), c.Response(), idempotency.NewRecorder()
	c.SetRequest(request.WithContext(ctx))
	c.SetResponse(echo.NewResponse(recorded, c.Echo()))
	defer c.SetRequest(request)
	defer c.SetResponse(response)

	err := handle(c)
	if isCallersMistake(err) {
		s.answerError(err, c)
		err = nil
	}
	exchange := handlers.ExchangeOf(c)
	recorded.Answer.Resources, recorded.Answer.Problem = exchange.Resources, exchange.Problem
	exchange.Resources, exchange.Problem = nil, nil // until it commits, nothing was touched
	return recorded.Answer, err
}

func send(c echo.Context, decision *guard.Decision, answer idempotency.Answer) error {
	describe(c, decision)
	exchange := handlers.ExchangeOf(c)
	exchange.Resources, exchange.Problem, exchange.Replayed = answer.Resources, answer.Problem, decision.Replay != nil
	maps.Copy(c.Response().Header(), answer.Header)
	c.Response().WriteHeader(answer.Status)
	if len(answer.Body) == 0 {
		return nil
	}
	_, err := c.Response().Write(answer.Body)
	return err
}

func describe(c echo.Context, decision *guard.Decision) {
	decision.SetHeaders(c.Request().Context(), c.Response().Header())
}
