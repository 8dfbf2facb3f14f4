package web

import (
	"cmp"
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

// selfService is the part of Keyward's own API that the gateway's port answers too, so that customers need one host.
var selfService = []string{"/console", "/keys", "/session", "/tokens"}

func isSelfService(path string) bool {
	path, inAPI := strings.CutPrefix(path, apiRoot)
	return inAPI && slices.ContainsFunc(selfService, func(root string) bool {
		rest, ok := strings.CutPrefix(path, root)
		return ok && (rest == "" || rest[0] == '/')
	})
}

// serveGateway takes every request on the gateway's port, and leaves to next only what is Keyward's own.
func (s *Server) serveGateway(next echo.HandlerFunc) echo.HandlerFunc {
	own := checkURL(next)
	return func(c echo.Context) error {
		request, exchange := c.Request(), handlers.ExchangeOf(c)
		target := gateway.TargetOf(request)
		rules, err := s.app.Guarded.MatchRequest(request.Method, target, request.Header)
		if exchange.Console == nil && isSelfService(request.URL.Path) && (err != nil || !isSelfService(rules.Path)) {
			return own(c)
		}
		exchange.Source = models.FromGateway
		if err := cmp.Or(gateway.CheckTarget(target, s.app.Format.CredentialIn(request.Header)), err); err != nil {
			return err
		}
		return s.forward(c, rules)
	}
}

func (s *Server) forward(c echo.Context, rules *catalog.Route) error {
	request, exchange := c.Request(), handlers.ExchangeOf(c)
	call := &gateway.Call{RequestID: exchange.RequestID, Origin: exchange.Origin}
	defer func() { call.Body.Close() }()
	decision, err := s.check(c, rules, s.app.Gateway.Target(), func() (_ idempotency.Fingerprint, err error) {
		if call.Body, err = s.app.Gateway.Spool(request); err != nil {
			return idempotency.Fingerprint{}, err
		}
		return idempotency.FingerprintOf(request, call.Body.SectionReader)
	})
	if decision == nil {
		return err
	}
	defer decision.Release()
	call.Decision = decision
	if err == nil && decision.Replay == nil {
		err = s.app.Gateway.Prepare(request.Context(), call)
	}
	switch {
	case err != nil:
		return refuse(c, decision, err)
	case decision.Replay != nil:
		decision.Release()
		return send(c, decision, *decision.Replay)
	default:
		return s.relay(c, decision, call)
	}
}

// relay goes round Echo's response, which would take an upstream's 103 for its final status.
func (s *Server) relay(c echo.Context, decision *guard.Decision, call *gateway.Call) error {
	request, response, exchange := c.Request(), c.Response(), handlers.ExchangeOf(c)
	call.Decorate = func(header http.Header) {
		header[echo.HeaderXRequestID] = []string{exchange.RequestID}
		s.app.Format.SetCORS(header, request.Method, request.Header)
	}
	note := func() {
		response.Status, response.Committed, exchange.Resources = call.Status, true, call.Resources
	}
	call.Opened = func() {
		note()
		s.recordAccess(c, false)
	}
	if request.ContentLength != 0 && call.Body == nil {
		// An admitted upload may take as long as it needs, and be answered while it goes on. The console's has no connection to tell.
		connection := http.NewResponseController(response.Writer)
		_, _ = connection.SetReadDeadline(time.Time{}), connection.EnableFullDuplex()
	}

	clear(response.Header()) // the upstream's headers replace those of Keyward's own answers
	s.sayIfParting(response.Header())
	err := s.app.Gateway.Forward(response.Writer, request, call)
	if call.Status != 0 {
		note()
	} else {
		setCommonHeaders(response.Header(), exchange)
		call.Decorate(response.Header())
		describe(c, decision)
	}
	return err
}
