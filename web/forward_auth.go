package web

import (
	"cmp"
	"net/http"
	"strconv"
	"strings"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/catalog"
	"keyward/internal/gateway"
	"keyward/internal/guard"
	"keyward/models"
)

const (
	forwardAuthRoot = "/auth/check/"
	// statusHeader has the status that a proxy's client should get, where that cannot be the check's own.
	statusHeader = "X-Keyward-Status"
)

// proxy names the two headers that a proxy always overwrites. It passes any
// other on from the client, who could then choose the route that it is judged on.
type proxy struct{ name, methodHeader, uriHeader string }

var proxies = []proxy{
	{"nginx", "X-Original-Method", "X-Original-URI"},
	{"caddy", "X-Forwarded-Method", "X-Forwarded-Uri"},
	{"traefik", "X-Forwarded-Method", "X-Forwarded-Uri"},
}

func (s *Server) forwardAuthRoutes() (routes []handlers.Route) {
	for _, p := range proxies {
		routes = append(routes,
			handlers.Route{Method: http.MethodGet, Path: forwardAuthRoot + p.name, Handle: s.answerProxy(p, models.Live)},
			handlers.Route{Method: http.MethodGet, Path: forwardAuthRoot + p.name + "/sandbox", Handle: s.answerProxy(p, models.Test)})
	}
	return routes
}

var anyServiceToken = &catalog.Route{Access: catalog.Service}

// requireProxyToken wants the proxy's own token apart, since the usual headers hold its client's key.
func (s *Server) requireProxyToken(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		request := c.Request()
		token := models.Secret(models.Trim(request.Header.Get("X-Keyward-Token")))
		if _, err := s.app.Guard.Check(request.Context(), guard.Request{Origin: handlers.ExchangeOf(c).Origin, Credential: token, Route: anyServiceToken}); err != nil {
			return err
		}
		return next(c)
	}
}

func (s *Server) answerProxy(p proxy, target models.Environment) echo.HandlerFunc {
	return func(c echo.Context) error {
		request, exchange, header := c.Request(), handlers.ExchangeOf(c), c.Response().Header()
		methods, uris := request.Header.Values(p.methodHeader), request.Header.Values(p.uriHeader)
		if len(methods) != 1 || len(uris) != 1 || methods[0] == "" || uris[0] == "" {
			return models.Errorf(models.BadRequest, "Operators: the proxy must set %s and %s, once each.", p.methodHeader, p.uriHeader)
		}
		question := guard.VerifyRequest{Method: methods[0], URI: uris[0], Request: guard.Request{
			ID: exchange.RequestID, Origin: s.network.ForwardedBy(request), Header: request.Header, Target: target,
			Credential: s.app.Format.CredentialIn(request.Header), AccountID: models.Trim(request.Header.Get("X-Account-Id")),
		}}
		s.app.Format.SetCORS(header, question.Method, request.Header)

		if s.app.Format.Preflight(question.Method, request.Header) != "" {
			// It has no key, and a 2xx would send it on to the API. The example files make a 204 of this.
			header.Set(statusHeader, strconv.Itoa(http.StatusNoContent))
			return c.NoContent(http.StatusForbidden)
		}
		if err := gateway.CheckTarget(question.URI, question.Credential); err != nil {
			return err
		}
		if err := gateway.CheckHeaderNames(request.Header); err != nil {
			return err
		}
		decision, err := s.app.Guard.Verify(request.Context(), s.app.Guarded, question)
		exchange.NoteVerification(models.FromProxy, question, decision, err)
		decision.SetHeaders(request.Context(), header)
		if err != nil {
			return err
		}
		// Some proxies leave a client's own copy of a header in place if ours is absent or empty.
		for i, value := range decision.Identity() {
			header.Set(guard.IdentityHeaders[i], cmp.Or(value, models.NoValue))
		}
		return c.NoContent(http.StatusOK)
	}
}

// wrapForNginx puts a refusal's status and body into headers, from which the example configuration
// builds it again: nginx drops a check's body, and makes 500 of any status but 401 and 403.
func wrapForNginx(header http.Header, status int, body []byte) int {
	header.Set(statusHeader, strconv.Itoa(status))
	header.Set("X-Keyward-Body", strings.TrimSpace(string(body)))
	if status == http.StatusUnauthorized {
		return status
	}
	return http.StatusForbidden
}
