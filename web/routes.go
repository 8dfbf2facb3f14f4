package web

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/handlers/api"
	"keyward/handlers/pages"
	"keyward/internal/catalog"
	"keyward/internal/console"
	"keyward/internal/sso"
	"keyward/models"
	"keyward/static"
	"keyward/views"
)

const (
	apiRoot     = "/api/v1"
	sandboxRoot = "/api/sandbox/v1"
)

// addRoutes is the route table. A route is behind a door unless it is listed as open here.
func (s *Server) addRoutes() error {
	a := s.app
	site := pages.Site{Cookies: s.cookies, Clock: a.Clock}
	publicURL := a.PublicURL
	runner := &console.Console{Keys: a.Keys, Minutes: a.Guard.Minutes, Clock: a.Clock, Server: s.router}

	open := []handlers.Route{
		{Method: http.MethodGet, Path: healthPath, Handle: answerHealthy},
		{Method: http.MethodGet, Path: readyPath, Handle: s.answerReady},
		{Method: http.MethodGet, Path: "/.well-known/keyward-audit-key", Handle: s.answerAuditKey},
		{Method: http.MethodGet, Path: static.Root + "{name}", Handle: answerStatic},
	}
	open = append(open, api.Device{Accounts: a.Accounts, PageURL: publicURL + views.DevicePath}.Routes()...)
	entrance, provider := pages.Entrance{Site: site, Accounts: a.Accounts}, s.identityProvider()
	openPages := slices.Concat(
		pages.SignIn{Entrance: entrance, SSO: provider}.Routes(),
		pages.Links{Entrance: entrance, SSO: provider != nil}.Routes(),
	)
	userPages := slices.Concat(
		pages.Profile{Site: site, Accounts: a.Accounts}.Routes(),
		pages.Security{Site: site, Accounts: a.Accounts}.Routes(),
		pages.Operator{Site: site, Accounts: a.Accounts, Meter: a.Meter}.Routes(),
	)
	memberPages := slices.Concat(
		pages.Keys{Site: site, Keys: a.Keys, Trail: a.Trail, Rollups: a.Rollups, Catalog: a.Catalog, PublicURL: publicURL}.Routes(),
		pages.Analytics{Site: site, Rollups: a.Rollups, Keys: a.Keys}.Routes(),
		pages.AccessLog{Site: site, Log: a.AccessLog, Keys: a.Keys, Accounts: a.Accounts, Retention: time.Duration(a.Settings.AccessLogRetention)}.Routes(),
		pages.Audit{Site: site, Trail: a.Trail, Accounts: a.Accounts}.Routes(),
		pages.Console{Site: site, Console: runner, Catalog: a.Catalog, PublicURL: publicURL}.Routes(),
		pages.Reference{Site: site, Catalog: a.Catalog, Plans: a.Guard.Plans, PublicURL: publicURL, IdempotencyOptional: a.Guard.IdempotencyOptional}.Routes(),
		pages.Members{Site: site, Accounts: a.Accounts, Keys: a.Keys}.Routes(),
		pages.Tokens{Site: site, Accounts: a.Accounts}.Routes(),
		pages.Device{Site: site, Accounts: a.Accounts}.Routes(),
		pages.Plan{Site: site, Meter: a.Meter}.Routes(),
		pages.Account{Site: site, Accounts: a.Accounts, Listings: a.Listings}.Routes(),
	)
	management := slices.Concat(
		api.Description{}.Routes(),
		api.Session{Accounts: a.Accounts}.Routes(),
		api.Tokens{Accounts: a.Accounts, Guard: a.Guard}.Routes(),
		api.Keys{Keys: a.Keys, Clock: a.Clock, Path: "/keys", Grace: a.Keys.DefaultGrace()}.Routes(),
		api.Keys{Keys: a.Keys, Clock: a.Clock, Path: "/console/keys"}.Routes(),
		api.Usage{Meter: a.Meter}.Routes(),
		api.Audit{Trail: a.Trail}.Routes(),
		api.AccessLog{Log: a.AccessLog}.Routes(),
		api.Analytics{Rollups: a.Rollups}.Routes(),
	)
	business := slices.Concat(
		api.Listings{Listings: a.Listings}.Routes(),
		api.Scheduling{Listings: a.Listings}.Routes(),
		api.Media{Listings: a.Listings}.Routes(),
		api.Reviews{Listings: a.Listings}.Routes(),
		api.Users{Accounts: a.Accounts}.Routes(),
		api.Events{}.Routes(),
		api.Transactions{Ledger: a.Ledger}.Routes(),
	)

	s.add("", open)
	s.add("", openPages, s.pageDoor)
	s.add("", userPages, s.pageDoor, s.signedInDoor(catalog.OwnUser))
	s.add("", memberPages, s.pageDoor, s.signedInDoor(catalog.SessionOnly))
	if err := s.addAPI(apiRoot, "", slices.Concat(management, business)); err != nil {
		return err
	}
	return s.addAPI(sandboxRoot, models.Test, business)
}

// identityProvider returns nil if none is set.
func (s *Server) identityProvider() *sso.Provider {
	settings := s.app.Settings
	if settings.OIDCIssuer == "" {
		return nil
	}
	return &sso.Provider{
		Issuer: string(settings.OIDCIssuer), ClientID: settings.OIDCClientID, ClientSecret: settings.OIDCClientSecret,
		RedirectURL: s.app.PublicURL + views.SSOCallbackPath, Clock: s.app.Clock, Log: s.app.Log,
	}
}

// addAPI puts each route behind the guard, with the rules that the catalog has for it.
func (s *Server) addAPI(root string, target models.Environment, routes []handlers.Route) error {
	for _, route := range routes {
		rules := s.app.Catalog.Find(route.Method, apiRoot+route.Path)
		if rules == nil {
			return fmt.Errorf("%s %s is not in the OpenAPI description, so nothing says who may call it", route.Method, route.Path)
		}
		s.add(root, []handlers.Route{route}, s.apiDoor(rules, target))
	}
	return nil
}

var echoParameters = strings.NewReplacer("{", ":", "}", "")

func (s *Server) add(root string, routes []handlers.Route, doors ...echo.MiddlewareFunc) {
	for _, route := range routes {
		path := root + echoParameters.Replace(route.Path)
		s.router.Add(route.Method, path, route.Handle, doors...)
		if route.Method == http.MethodGet {
			s.router.Add(http.MethodHead, path, route.Handle, doors...)
		}
	}
}
