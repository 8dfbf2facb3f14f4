package web

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/handlers/api"
	"keyward/handlers/pages"
	"keyward/internal/auth/sso"
	"keyward/internal/catalog"
	"keyward/internal/console"
	"keyward/models"
	"keyward/static"
	"keyward/views"
)

const (
	apiRoot     = "/api/v1"
	sandboxRoot = "/api/sandbox/v1"
)

// addRoutes is the route table. Routes that are added here without middleware are public, or check their
// own credential. Pages and API routes get their middleware in addPages and addAPI.
func (s *Server) addRoutes() error {
	a := s.app
	add(s.router, "", []handlers.Route{
		{Method: http.MethodGet, Path: healthPath, Handle: serveHealth},
		{Method: http.MethodGet, Path: readyPath, Handle: s.serveReadiness},
		{Method: http.MethodGet, Path: keysReadyPath, Handle: s.serveKeysReadiness},
		{Method: http.MethodGet, Path: "/.well-known/keyward-audit-key", Handle: s.serveAuditKey},
		{Method: http.MethodGet, Path: static.Root + "{name}", Handle: s.serveStatic},
	})
	add(s.router, "", api.Device{Auth: a.Auth, PageURL: a.PublicURL + views.DevicePath}.Routes())
	add(s.router, "", api.Paystack{Payments: a.Payments}.Routes())
	add(s.router, "", s.forwardAuthRoutes(), s.requireProxyToken)
	if err := s.addPages(); err != nil {
		return err
	}

	management := s.managementRoutes()
	err := s.addAPI(s.router, apiRoot, "", management)
	if a.Settings.ServesListings() {
		err = errors.Join(err,
			s.addAPI(s.router, apiRoot, "", s.listingsRoutes()),
			s.addAPI(s.router, sandboxRoot, models.Test, slices.Concat(s.listingsRoutes(), s.ledgerRoutes())))
	}
	if s.gateway != nil {
		management = slices.DeleteFunc(management, func(route handlers.Route) bool {
			return !isSelfService(apiRoot + route.Path)
		})
		err = errors.Join(err, s.addAPI(s.gateway, apiRoot, "", management))
	}
	return err
}

func (s *Server) addPages() error {
	a := s.app
	page := func(next echo.HandlerFunc) echo.HandlerFunc { return s.securePage(s.readers.limit(next)) }
	site := pages.Site{Cookies: s.cookies, Clock: a.Clock, Forms: a.Forms}
	apiInfo := pages.API{
		Catalog:     a.Catalog.Rewritten(s.upstreamRewriter()),
		PublicURL:   a.PublicURL,
		UpstreamURL: s.listener.APIURL,
		KeyHeaders:  a.Format.KeyHeaders(),
	}
	runner := &console.Console{Keys: a.Keys, Counters: a.Guard.Counters, Server: s.router}
	if s.gateway != nil {
		runner.Gateway = s.gateway
		apiInfo.NoSandbox = a.Gateway.Target() == models.Live
	}
	entrance := pages.Entrance{Site: site, Accounts: a.Accounts, Auth: a.Auth}
	provider := s.identityProvider()
	accessLog := pages.AccessLog{
		Site:      site,
		Catalog:   a.Catalog,
		Log:       a.AccessLog,
		Keys:      a.Keys,
		Accounts:  a.Accounts,
		Retention: time.Duration(a.Settings.AccessLogRetention),
	}

	add(s.router, "", slices.Concat(
		pages.SignIn{Entrance: entrance, SSO: provider}.Routes(),
		pages.Links{Entrance: entrance, ReturnURL: a.Settings.Brand.ReturnURL, SSO: provider != nil}.Routes(),
	), page)
	add(s.router, "", slices.Concat(
		pages.Profile{Site: site, Accounts: a.Accounts, Auth: a.Auth, Deletion: a.Deletion}.Routes(),
		pages.Security{Site: site, Auth: a.Auth}.Routes(),
	), page, s.requireSignIn(catalog.OwnUser), refuseVisitors)

	add(s.router, "", pages.AccountData{
		Site:     site,
		Accounts: a.Accounts,
		Deletion: a.Deletion,
		Exports:  a.Exports,
		Payments: a.Payments,
	}.Routes(), page, s.requireSignIn(catalog.OwnUser))

	// The operator's pages need no account, so operators can lift the suspension of their own account.
	add(s.router, "", slices.Concat(
		pages.Operators{Site: site, Accounts: a.Accounts}.Routes(),
		pages.Operator{
			Site:     site,
			Accounts: a.Accounts,
			Meter:    a.Meter,
			Payments: a.Payments,
			Keys:     a.Keys,
			Trail:    a.Trail,
			Log:      accessLog,
			Service:  a.Operator,
		}.Routes(),
		pages.OperatorDeletion{
			Site:     site,
			Accounts: a.Accounts,
			Deletion: a.Deletion,
			Exports:  a.Exports,
			Meter:    a.Meter,
			Payments: a.Payments,
			Operator: a.Operator,
		}.Routes(),
		pages.Overview{Site: site, Rollups: a.Rollups, Operator: a.Operator, Upstreams: s.upstreams()}.Routes(),
		pages.DeprecatedRoutes{Site: site, Operator: a.Operator}.Routes(),
		pages.OperatorSearch{Site: site, Operator: a.Operator}.Routes(),
		pages.ServiceTokens{Site: site, Accounts: a.Accounts}.Routes(),
	), page, s.requireSignIn(catalog.OwnUser), refuseVisitors, requireOperator, s.requireOperatorSecondFactor)
	add(s.router, "", slices.Concat(
		pages.Tokens{Site: site, Auth: a.Auth}.Routes(),
		pages.Device{Site: site, Auth: a.Auth}.Routes(),
	), page, s.requireSignIn(catalog.SessionOnly), refuseVisitors)
	add(s.router, "", slices.Concat(
		pages.Keys{
			Site:     site,
			API:      apiInfo,
			Keys:     a.Keys,
			Trail:    a.Trail,
			Rollups:  a.Rollups,
			Webhooks: a.Webhooks,
		}.Routes(),
		pages.Analytics{Site: site, Rollups: a.Rollups, Keys: a.Keys}.Routes(),
		accessLog.Routes(),
		pages.AccessReview{Site: site, Accounts: a.Accounts, Keys: a.Keys}.Routes(),
		pages.Audit{Site: site, Trail: a.Trail, Accounts: a.Accounts}.Routes(),
		pages.Console{Site: site, API: apiInfo, Console: runner}.Routes(),
		pages.Members{Site: site, Accounts: a.Accounts, Keys: a.Keys}.Routes(),
		pages.Webhooks{Site: site, Webhooks: a.Webhooks}.Routes(),
		pages.Plan{Site: site, Meter: a.Meter, Contact: a.Settings.Billing.Contact}.Routes(),
		pages.Billing{
			Site:     site,
			Payments: a.Payments,
			Meter:    a.Meter,
			Alerts:   a.Spending,
			Contact:  a.Settings.Billing.Contact,
		}.Routes(),
		pages.Account{
			Site:           site,
			Accounts:       a.Accounts,
			Listings:       a.Listings,
			ServesListings: a.Settings.ServesListings(),
		}.Routes(),
	), page, s.requireSignIn(catalog.SessionOnly))
	return s.addReference(page, pages.Reference{
		Site:                site,
		API:                 apiInfo,
		Console:             runner,
		Plans:               a.Guard.Plans,
		IdempotencyOptional: a.Guard.IdempotencyOptional,
	})
}

func (s *Server) managementRoutes() []handlers.Route {
	a := s.app
	keys := api.Keys{Keys: a.Keys, Clock: a.Clock, Path: "/keys", Grace: a.Keys.DefaultGrace()}
	return slices.Concat(
		api.Description{Text: sync.OnceValues(func() ([]byte, error) {
			return catalog.BuiltinDescription(a.Settings.ServesListings(), a.Format.KeyHeaders()[0].Name)
		})}.Routes(),
		api.Session{Auth: a.Auth}.Routes(),
		api.Tokens{Auth: a.Auth, Guard: a.Guard}.Routes(),
		keys.Routes(),
		api.Keys{Keys: a.Keys, Clock: a.Clock, Path: "/console/keys"}.Routes(),
		api.Usage{Meter: a.Meter}.Routes(),
		s.ledgerRoutes(),
		api.Audit{Trail: a.Trail}.Routes(),
		api.AccessLog{Log: a.AccessLog, Keys: a.Keys, Trail: a.Trail}.Routes(),
		api.Analytics{Rollups: a.Rollups}.Routes(),
		api.Webhooks{Webhooks: a.Webhooks}.Routes(),
		api.Leaks{Guard: a.Guard, Keys: a.Keys}.Routes(),
		api.Verify{Guard: a.Guard, Guarded: a.Guarded}.Routes(),
		api.AdminAnalytics{Rollups: a.Rollups, Clock: a.Clock}.Routes(),
		api.AdminSearch{Operator: a.Operator}.Routes(),
		api.Admin{Accounts: a.Accounts, Deletion: a.Deletion, Exports: a.Exports, Meter: a.Meter, Keys: keys}.Routes(),
	)
}

func (s *Server) ledgerRoutes() []handlers.Route {
	return api.Transactions{Ledger: s.app.Ledger, RefuseKeys: s.app.LedgerScopeTaken}.Routes()
}

func (s *Server) listingsRoutes() []handlers.Route {
	a := s.app
	return slices.Concat(
		api.Listings{Listings: a.Listings}.Routes(),
		api.Scheduling{Listings: a.Listings}.Routes(),
		api.Media{Listings: a.Listings}.Routes(),
		api.Reviews{Listings: a.Listings}.Routes(),
		api.Users{Accounts: a.Accounts}.Routes(),
		api.Events{Catalog: a.Webhooks.Catalog}.Routes(),
	)
}

// upstreams lists the environments for which the gateway has an upstream.
func (s *Server) upstreams() (environments []models.Environment) {
	if s.app.Settings.Upstream != "" {
		environments = append(environments, models.Live)
	}
	if s.app.Settings.SandboxUpstream != "" {
		environments = append(environments, models.Test)
	}
	return environments
}

// identityProvider returns the single sign-on provider, or nil if none is configured.
func (s *Server) identityProvider() *sso.Provider {
	settings := s.app.Settings
	if settings.OIDCIssuer == "" {
		return nil
	}
	return &sso.Provider{
		Issuer:         string(settings.OIDCIssuer),
		ClientID:       settings.OIDCClientID,
		ClientSecret:   settings.OIDCClientSecret,
		AllowedDomains: settings.OIDCAllowedDomains,
		RedirectURL:    s.app.PublicURL + views.SSOCallbackPath,
		Clock:          s.app.Clock,
		Log:            s.app.Log,
	}
}

// addAPI puts each route behind the guard, with the rules that the catalog has for it.
func (s *Server) addAPI(router *echo.Echo, root string, target models.Environment, routes []handlers.Route) error {
	for _, route := range routes {
		rules := s.app.Builtin.Find(route.Method, apiRoot+route.Path)
		if rules == nil {
			return fmt.Errorf("%s %s is not in the OpenAPI description, so nothing says who may call it",
				route.Method, route.Path)
		}
		add(router, root, []handlers.Route{route}, s.guardAPI(rules, target))
	}
	return nil
}

// echoParameters turns OpenAPI's /keys/{id} into Echo's /keys/:id.
var echoParameters = strings.NewReplacer("{", ":", "}", "")

// add registers routes under root, behind the middleware. Every GET route also answers HEAD.
func add(router *echo.Echo, root string, routes []handlers.Route, middleware ...echo.MiddlewareFunc) {
	for _, route := range routes {
		path := root + echoParameters.Replace(route.Path)
		handle := withMiddleware(withWriteRateLimit(route), middleware...)
		router.Add(route.Method, path, handle)
		if route.Method == http.MethodGet {
			router.Add(http.MethodHead, path, handle)
		}
	}
}
