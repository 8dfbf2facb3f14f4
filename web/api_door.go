package web

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"strconv"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/catalog"
	"keyward/internal/guard"
	"keyward/internal/idempotency"
	"keyward/internal/limits"
	"keyward/models"
)

// apiDoor hands an API request to the guard, and serves it if it is admitted.
func (s *Server) apiDoor(rules *catalog.Route, target models.Environment) echo.MiddlewareFunc {
	return func(next echo.HandlerFunc) echo.HandlerFunc {
		return func(c echo.Context) error {
			if err := s.findCredential(c); err != nil {
				return err
			}
			request, exchange := c.Request(), handlers.ExchangeOf(c)
			decision, err := s.app.Guard.Check(request.Context(), guard.Request{
				ID: exchange.RequestID, Origin: exchange.Origin, Credential: exchange.Credential, Header: request.Header,
				AccountID: models.Trim(request.Header.Get("X-Account-Id")), Route: rules, Target: target,
				Fingerprint: func() (idempotency.Fingerprint, error) {
					body, err := bodyFor(c, rules)
					return idempotency.FingerprintOf(request, body), err
				},
			})
			defer decision.Release()
			exchange.Caller = decision.Caller

			switch {
			case err != nil:
				decision.Release()
				describe(c, decision)
				return err
			case decision.Replay != nil:
				return send(c, decision, *decision.Replay)
			case rules.Access == catalog.Scoped && rules.Writes():
				return s.serveWrite(c, decision, rules, next)
			default:
				describe(c, decision)
				if err = next(c); c.Response().Committed || isCallersMistake(err) {
					decision.Spend()
				}
				return err
			}
		}
	}
}

// findCredential lets the browser's cookie stand in only when no header has a
// credential, so that a bad key is never rescued by it.
func (s *Server) findCredential(c echo.Context) error {
	exchange := handlers.ExchangeOf(c)
	if exchange.Credential = guard.CredentialIn(c.Request().Header); exchange.Credential != "" {
		return nil
	}
	exchange.Credential = s.cookies.SessionToken(c)
	return s.checkSameSite(c.Request())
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
		answer, err = decision.Perform(c.Request().Context(), func(ctx context.Context) (idempotency.Answer, error) {
			return s.record(ctx, c, handle)
		})
	}
	if err != nil {
		decision.Release()
		describe(c, decision)
		return err
	}
	return send(c, decision, answer)
}

// record runs a handler under ctx and returns what it answered, which the client does not get yet.
func (s *Server) record(ctx context.Context, c echo.Context, handle echo.HandlerFunc) (idempotency.Answer, error) {
	request, response, recorded := c.Request(), c.Response(), &recorder{idempotency.Answer{Header: http.Header{}}}
	c.SetRequest(request.WithContext(ctx))
	c.SetResponse(echo.NewResponse(recorded, c.Echo()))
	defer c.SetRequest(request)
	defer c.SetResponse(response)

	err := handle(c)
	if isCallersMistake(err) {
		s.answerError(err, c)
		err = nil
	}
	recorded.answer.Resources = handlers.ExchangeOf(c).Resources
	return recorded.answer, err
}

type recorder struct{ answer idempotency.Answer }

func (r *recorder) Header() http.Header    { return r.answer.Header }
func (r *recorder) WriteHeader(status int) { r.answer.Status = status }

func (r *recorder) Write(content []byte) (int, error) {
	r.answer.Body = append(r.answer.Body, content...)
	return len(content), nil
}

func send(c echo.Context, decision *guard.Decision, answer idempotency.Answer) error {
	describe(c, decision)
	handlers.ExchangeOf(c).Resources = answer.Resources
	maps.Copy(c.Response().Header(), answer.Header)
	c.Response().WriteHeader(answer.Status)
	if len(answer.Body) == 0 {
		return nil
	}
	_, err := c.Response().Write(answer.Body)
	return err
}

// The names are in Go's own letter case, which spares converting them for every request.
var rateLimitHeaders = [][3]string{
	{"X-Ratelimit-Limit", "X-Ratelimit-Remaining", "X-Ratelimit-Reset"},
	{"X-Rate-Limit-Limit", "X-Rate-Limit-Remaining", "X-Rate-Limit-Reset"},
}

// describe sets the headers that tell a caller how their credential stands.
func describe(c echo.Context, decision *guard.Decision) {
	header := c.Response().Header()
	if decision.SecretEnds != nil {
		header.Set("X-Api-Key-Expires", decision.SecretEnds.Format(time.RFC3339Nano))
	}
	if decision.Replay != nil {
		header.Set("X-Idempotent-Replay", "true")
	}
	if budget := decision.Tightest(c.Request().Context()); budget != (limits.Standing{}) {
		reset := budget.ResetsAt.Add(time.Second - 1).Unix() // rounded up, so that waiting until then is enough
		for i, figure := range [3]int64{int64(budget.Limit), int64(budget.Remaining), reset} {
			value := []string{strconv.FormatInt(figure, 10)}
			for _, names := range rateLimitHeaders {
				header[names[i]] = value
			}
		}
	}
}
