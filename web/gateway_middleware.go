package web

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/catalog"
	"keyward/internal/gateway"
	"keyward/internal/guard"
	"keyward/internal/idempotency"
	"keyward/models"
)

// selfService lists the parts of Keyward's own API that the gateway's port also serves,
// so that customers need only one host.
var selfService = []string{"/c/transactions", "/console", "/keys", "/session", "/tokens"}

func isSelfService(path string) bool {
	path, inAPI := strings.CutPrefix(path, apiRoot)
	return inAPI && slices.ContainsFunc(selfService, func(root string) bool {
		rest, ok := strings.CutPrefix(path, root)
		return ok && (rest == "" || rest[0] == '/')
	})
}

// serveGateway handles every request on the gateway's port. Self-service requests go to next,
// unless the upstream API has a route of its own there. All other requests go to the upstream.
func (s *Server) serveGateway(next echo.HandlerFunc) echo.HandlerFunc {
	serveSelfService := checkURL(next)
	return func(c echo.Context) error {
		request, exchange := c.Request(), handlers.ExchangeOf(c)
		target := gateway.TargetOf(request)
		rules, matchErr := s.app.Guarded.MatchRequest(request.Method, target, request.Header)
		if exchange.Console == nil && isSelfService(request.URL.Path) {
			upstreamHasRoute := matchErr == nil && isSelfService(rules.Path)
			if !upstreamHasRoute {
				return serveSelfService(c)
			}
		}
		exchange.Source = models.FromGateway
		credential := s.app.Guard.CredentialIn(request.Context(), request.Header)
		if err := gateway.CheckTarget(target, credential); err != nil {
			return err
		}
		if err := s.app.Gateway.CheckMethod(request.Method, target, s.app.Guarded); err != nil {
			return err
		}
		if matchErr != nil {
			return matchErr
		}
		return s.forward(c, rules)
	}
}

// forward runs the guard's checks, and sends the request to the upstream if they pass.
func (s *Server) forward(c echo.Context, rules *catalog.Route) error {
	request, exchange := c.Request(), handlers.ExchangeOf(c)
	call := &gateway.Call{RequestID: exchange.RequestID, Origin: exchange.Origin}
	if exchange.Console != nil {
		// The console's user called the dashboard, but the upstream must see the API's address.
		call.Origin = call.Origin.At(s.listener.APIURL)
	}
	call.Decorate = func(header http.Header) {
		if rules.Retirement != nil {
			rules.Retirement.RemoveHeaders(header)
		}
		header[echo.HeaderXRequestID] = []string{exchange.RequestID}
		s.app.Format.SetCORS(header, request.Method, request.Header)
		s.app.Format.SelectProtocol(header, request.Header)
	}
	defer func() { call.Body.Close() }()
	decision, err := s.check(c, guard.Request{
		Route:  rules,
		Target: s.app.Gateway.Target(),
		Fingerprint: func() (_ idempotency.Fingerprint, err error) {
			markAdmitted(request)
			call.Body, err = s.app.Gateway.Spool(request)
			if err != nil {
				return idempotency.Fingerprint{}, err
			}
			return idempotency.FingerprintOf(request, call.Body.SectionReader)
		},
		IfLost: func() (idempotency.Answer, time.Duration) { return s.app.Gateway.IfLost(exchange.RequestID) },
	})
	if decision == nil {
		return err
	}
	defer decision.Release()
	call.Decision = decision
	switch {
	case err != nil:
		return refuse(c, decision, err)
	case decision.Replay != nil:
		decision.Release()
		s.countUnread(c, decision)
		return send(c, decision, s.app.Gateway.Replay(call))
	default:
		return s.relay(c, decision, call)
	}
}

// relay proxies an admitted request. It bypasses Echo's response writer, which would treat the
// upstream's 103 Early Hints as the final status.
func (s *Server) relay(c echo.Context, decision *guard.Decision, call *gateway.Call) error {
	request, response := c.Request(), c.Response()
	exchange := handlers.ExchangeOf(c)
	recordOutcome := func() {
		response.Status = call.Status
		response.Committed = true
		exchange.Resources = call.Resources
	}
	if exchange.Console == nil && decision.IsMetered() {
		call.Connection = connectionOf(request)
	}
	call.Opened = func() {
		recordOutcome()
		s.recordAccess(c, false)
	}
	if request.ContentLength != 0 && call.Body == nil {
		// An admitted upload has no time limit, and the upstream may respond before the upload ends.
		// The errors are ignored, because a request from the console has no connection to set up.
		connection := http.NewResponseController(response.Writer)
		_ = connection.SetReadDeadline(time.Time{})
		_ = connection.EnableFullDuplex()
	}

	clear(response.Header()) // The upstream's headers replace Keyward's own.
	s.closeIfDraining(response.Header())
	err := s.app.Gateway.Forward(response.Writer, request, call)
	if call.Status != 0 {
		recordOutcome()
	} else {
		setCommonHeaders(response.Header(), exchange)
		call.Decorate(response.Header())
		setDecisionHeaders(c, decision)
	}
	return err
}
