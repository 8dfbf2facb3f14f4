package web

import (
	"cmp"
	"net/http"
	"strconv"
	"strings"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/apiformat"
	"keyward/internal/catalog"
	"keyward/internal/gateway"
	"keyward/internal/guard"
	"keyward/models"
)

const (
	forwardAuthRoot = "/auth/check/"
	// statusHeader tells the proxy which status to send to its client, when this response must have another status.
	statusHeader = "X-Keyward-Status"
)

// proxy names the two headers in which a reverse proxy sends the original method and URI. Each proxy
// overwrites only its own two headers and passes all others on. If Keyward read any other header,
// a client could choose the route that its key is checked against.
type proxy struct{ name, methodHeader, uriHeader string }

var proxies = []proxy{
	{"nginx", "X-Original-Method", "X-Original-URI"},
	{"caddy", "X-Forwarded-Method", "X-Forwarded-Uri"},
	{"traefik", "X-Forwarded-Method", "X-Forwarded-Uri"},
}

func (s *Server) forwardAuthRoutes() (routes []handlers.Route) {
	for _, p := range proxies {
		path := forwardAuthRoot + p.name
		routes = append(routes,
			handlers.Route{Method: http.MethodGet, Path: path, Handle: s.forwardAuth(p, models.Live)},
			handlers.Route{Method: http.MethodGet, Path: path + "/sandbox", Handle: s.forwardAuth(p, models.Test)})
	}
	return routes
}

var anyServiceToken = &catalog.Route{Access: catalog.Service}

// requireProxyToken checks the proxy's service token. The token has a header of its own, because the
// usual headers hold the key of the proxy's client.
func (s *Server) requireProxyToken(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		request := c.Request()
		token := models.Secret(models.Trim(request.Header.Get("X-Keyward-Token")))
		facts := guard.Request{Origin: handlers.ExchangeOf(c).Origin, Credential: token, Route: anyServiceToken}
		if _, err := s.app.Guard.Check(request.Context(), facts); err != nil {
			return err
		}
		return next(c)
	}
}

// forwardAuth returns the handler that tells a proxy whether to let a request through.
func (s *Server) forwardAuth(p proxy, target models.Environment) echo.HandlerFunc {
	return func(c echo.Context) error {
		request, exchange := c.Request(), handlers.ExchangeOf(c)
		header := c.Response().Header()
		methods, uris := request.Header.Values(p.methodHeader), request.Header.Values(p.uriHeader)
		if len(methods) != 1 || len(uris) != 1 || methods[0] == "" || uris[0] == "" {
			return models.Errorf(models.BadRequest,
				"Operators: the proxy must set %s and %s, once each.", p.methodHeader, p.uriHeader)
		}
		original := guard.VerifyRequest{
			Method: methods[0],
			URI:    uris[0],
			Request: guard.Request{
				ID:         exchange.RequestID,
				Origin:     s.network.ForwardedBy(request),
				Header:     request.Header,
				Target:     target,
				Credential: s.app.Guard.CredentialIn(request.Context(), request.Header),
				AccountID:  models.Trim(request.Header.Get("X-Account-Id")),
			},
		}
		s.app.Format.SetCORS(header, original.Method, request.Header)

		if s.app.Format.Preflight(original.Method, request.Header) != "" {
			// A CORS preflight has no key, and a 2xx status would make the proxy pass it to the API.
			// The example configurations turn this 403 into a 204.
			header.Set(statusHeader, strconv.Itoa(http.StatusNoContent))
			return c.NoContent(http.StatusForbidden)
		}
		if err := gateway.CheckTarget(original.URI, original.Credential); err != nil {
			return err
		}
		if err := gateway.CheckHeaderNames(request.Header); err != nil {
			return err
		}
		if err := s.app.Format.RefuseKeyInProtocols(request.Header); err != nil {
			return err
		}
		decision, err := s.app.Guard.Verify(request.Context(), s.app.Guarded, original)
		exchange.NoteVerification(models.FromProxy, original, decision, err)
		decision.SetHeaders(request.Context(), header)
		if err != nil {
			return err
		}
		// Some proxies keep the client's own copy of a header if Keyward's header is absent or empty.
		for i, value := range decision.Identity() {
			header.Set(guard.IdentityHeaders[i], cmp.Or(value, models.NoValue))
		}
		return c.NoContent(http.StatusOK)
	}
}

// wrapForNginx copies an error's status and body into headers, and returns the status to send to nginx.
// The auth_request module drops the body, and turns any error status except 401 and 403 into 500.
// The example configuration rebuilds the error from these headers.
func wrapForNginx(header http.Header, status int, body []byte) int {
	header.Set(statusHeader, strconv.Itoa(status))
	header.Set("X-Keyward-Body", strings.TrimSpace(string(body)))
	// nginx before 1.23 passes on only the first line of challenges.
	if challenges := header.Values(apiformat.ChallengeHeader); len(challenges) > 1 {
		header.Set(apiformat.ChallengeHeader, strings.Join(challenges, ", "))
	}
	if status == http.StatusUnauthorized {
		return status
	}
	return http.StatusForbidden
}
