package e2e

import (
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"keyward/internal/auth"
	"keyward/internal/platform/config"
	"keyward/internal/testenv/paystackfake"
	"keyward/models"
)

// An audience lists who a route lets in. Everyone else must get a 401, a 403, or the way to sign in.
// A user is a role and what they send: a cookie, a bearer session, a live token or a sandbox token.
const (
	anyone    = "stranger key sandbox-key owner/* developer/* auditor/* operator/* service-token admin-token"
	paystack  = "nobody-without-a-signature"
	operators = "operator/cookie"
	services  = "service-token admin-token"
	admins    = "admin-token"

	pageMembers  = "owner/cookie developer/cookie auditor/cookie operator/cookie"
	pageBuilders = "owner/cookie developer/cookie"
	pageOwners   = "owner/cookie"

	builderSessions = pageBuilders + " owner/session developer/session"
	memberSessions  = pageMembers + " owner/session developer/session auditor/session operator/session"
	members         = "owner/* developer/* auditor/* operator/*"
	liveMembers     = memberSessions + " owner/token developer/token auditor/token operator/token"
	tokenHolders    = "owner/token developer/token auditor/token operator/token owner/sandbox-token developer/sandbox-token auditor/sandbox-token operator/sandbox-token"
	anyCredential   = "key sandbox-key " + members
	callers         = "key sandbox-key owner/* developer/*"
	payers          = "key sandbox-key owner/*"
)

// audiences has every route.
// Those of the business API also stand under /api/sandbox/v1, for the sandbox credentials among their audience.
var audiences = map[string][]string{
	anyone: {
		"GET /healthz",
		"GET /readyz",
		"GET /readyz/keys",
		"GET /.well-known/keyward-audit-key",
		"GET /static/:name",
		"GET /api/v1/openapi.json",
		"POST /api/v1/session",
		"POST /api/v1/tokens/generate",
		"POST /api/v1/tokens/generate/sandbox",
		"POST /oauth/device/code",
		"POST /oauth/token",
		"GET /setup",
		"POST /setup",
		"GET /login",
		"POST /login",
		"POST /logout",
		"GET /login/second-factor",
		"POST /login/second-factor",
		"GET /login/oidc",
		"GET /login/oidc/callback",
		"GET /login/link/:token",
		"POST /login/link/:token",
		"GET /signup",
		"POST /signup",
		"GET /signup/:token",
		"POST /signup/:token",
		"GET /forgot",
		"POST /forgot",
		"GET /reset/:token",
		"POST /reset/:token",
		"GET /invite/:token",
		"POST /invite/:token",
		"GET /portal/:token",
		"GET /docs",
		"GET /docs/:group",
		"GET /docs/openapi.json",
		"POST /api/v1/leaks",
	},
	paystack: {"POST /webhooks/paystack"},
	operators: {
		"GET /operator/accounts",
		"GET /operator/accounts/:id",
		"POST /operator/accounts/:id",
		"GET /operator/accounts/:id/suspend",
		"POST /operator/accounts/:id/export",
		"GET /operator/accounts/:id/delete",
		"POST /operator/accounts/:id/delete",
		"POST /operator/accounts/:id/shortfalls/:reference/settle",
		"GET /operator/accounts/deleted",
		"GET /operator/accounts/deleted/:id",
		"GET /operator/accounts/new",
		"POST /operator/accounts",
		"POST /operator/accounts/:id/invite",
		"GET /operator/accounts/:id/keys",
		"GET /operator/accounts/:id/keys/:key/metadata",
		"POST /operator/accounts/:id/keys/:key/metadata",
		"GET /operator/accounts/:id/keys/:key/revoke",
		"POST /operator/accounts/:id/keys/:key/revoke",
		"GET /operator/accounts/:id/access-log",
		"GET /operator/accounts/:id/access-log/:request",
		"GET /operator/search",
		"GET /operator/deprecated-routes",
		"GET /operator",
		"POST /operator/search",
		"POST /operator/accounts/:id/take-back",
		"POST /operator/accounts/:id/budget",
		"GET /operator/service-tokens",
		"POST /operator/service-tokens",
		"GET /operator/service-tokens/:id/revoke",
		"POST /operator/service-tokens/:id/revoke",
		"GET /operator/operators",
		"POST /operator/operators",
		"GET /operator/operators/:id/revoke",
		"POST /operator/operators/:id/revoke",
	},
	services: {
		"POST /api/v1/verify", "POST /api/v1/verify/:request_id/settle",
		"GET /auth/check/nginx", "GET /auth/check/caddy", "GET /auth/check/traefik",
		"GET /auth/check/nginx/sandbox", "GET /auth/check/caddy/sandbox", "GET /auth/check/traefik/sandbox",
	},
	admins: {
		"GET /api/v1/admin/accounts",
		"POST /api/v1/admin/accounts",
		"GET @",
		"PATCH @",
		"DELETE @",
		"POST @/export",
		"POST @/credits",
		"GET @/keys",
		"POST @/keys",
		"GET @/keys/:id",
		"PATCH @/keys/:id",
		"DELETE @/keys/:id",
		"POST @/keys/:id/rotate",
		"POST @/keys/:id/end-grace",
		"POST /api/v1/admin/portal-links",
		"GET /api/v1/admin/search",
		"GET /api/v1/admin/analytics",
		"POST /api/v1/admin/search",
		"DELETE @/visitors",
	},
	pageMembers: {
		"GET /",
		"GET /settings",
		"GET /settings/api-keys",
		"GET ~/keys",
		"GET ~/keys/:id",
		"GET ~/analytics",
		"GET ~/access-log",
		"GET ~/access-log/:request",
		"GET ~/audit",
		"GET ~/access-review",
		"POST ~/audit/verify",
		"GET ~/reference",
		"GET ~/reference/:group",
		"GET /settings/plan",
		"GET /settings/account",
		"GET /settings/members",
		"GET /settings/members/keys",
		"GET /settings/api-tokens",
		"GET /settings/api-tokens/replace",
		"POST /settings/api-tokens",
		"GET /settings/api-tokens/revoke",
		"POST /settings/api-tokens/revoke",
		"GET /device",
		"POST /device",
		"GET /settings/profile",
		"POST /settings/profile",
		"POST /settings/profile/confirm",
		"GET /confirm/:token",
		"POST /confirm/:token",
		"POST /settings/profile/email",
		"GET /confirm/new/:token",
		"POST /confirm/new/:token",
		"POST /settings/profile/delete",
		"GET /settings/accounts",
		"POST /settings/accounts",
		"POST /settings/accounts/:id/switch",
		"POST /settings/accounts/:id/leave",
		// These ask for the role in the account that they name. See TestOnlyAnOwnerExportsOrDeletesAnAccount.
		"GET /settings/accounts/:id/data",
		"POST /settings/accounts/:id/data/export",
		"POST /settings/accounts/:id/data/remove-card",
		"POST /settings/accounts/:id/data/delete",
		"GET /settings/security",
		"POST /settings/security/password",
		"GET /settings/security/second-factor",
		"POST /settings/security/second-factor",
		"POST /settings/security/second-factor/off",
		"POST /settings/security/recovery-codes",
		"POST /settings/security/sessions/end-others",
		"POST /settings/security/sessions/:id/end",
	},
	pageBuilders: {
		"GET ~/keys/new",
		"POST ~/keys",
		"GET ~/keys/:id/edit",
		"POST ~/keys/:id/edit",
		"GET ~/keys/:id/rotate",
		"POST ~/keys/:id/rotate",
		"GET ~/keys/:id/end-grace",
		"POST ~/keys/:id/end-grace",
		"POST ~/keys/:id/extend-grace",
		"POST ~/keys/:id/mend",
		"GET ~/keys/:id/revoke",
		"POST ~/keys/:id/revoke",
		"GET ~/console",
		"POST ~/console",
		"GET /settings/account/reset-sandbox",
		"POST /settings/account/reset-sandbox",
		"GET ~/webhooks",
		"GET ~/webhooks/new",
		"POST ~/webhooks",
		"GET ~/webhooks/:id",
		"GET ~/webhooks/:id/edit",
		"POST ~/webhooks/:id/edit",
		"POST ~/webhooks/:id/rotate",
		"POST ~/webhooks/:id/test",
		"POST ~/webhooks/:id/deliveries/:delivery/resend",
		"POST ~/webhooks/:id/on",
		"GET ~/webhooks/:id/rotate",
		"GET ~/webhooks/:id/end-grace",
		"POST ~/webhooks/:id/end-grace",
		"POST ~/webhooks/:id/off",
		"GET ~/webhooks/:id/delete",
		"POST ~/webhooks/:id/delete",
	},
	pageOwners: {
		"POST /settings/account",
		"POST /settings/members",
		"POST /settings/invitations/:id/withdraw",
		"POST /settings/members/:id/role",
		"GET /settings/members/:id/remove",
		"POST /settings/members/:id/remove",
		"GET /settings/billing",
		"POST /settings/billing/checkout",
		"POST /settings/billing/top-ups",
		"POST /settings/billing/alert",
		"POST /settings/billing/remove-card",
	},
	memberSessions: {
		"DELETE /api/v1/session",
		"GET /api/v1/keys",
		"GET /api/v1/keys/:id",
		"GET /api/v1/console/keys",
		"GET /api/v1/console/keys/:id",
		"GET /api/v1/audit",
		"GET /api/v1/access-log",
		"GET /api/v1/analytics",
	},
	builderSessions: {
		"POST /api/v1/keys",
		"PATCH /api/v1/keys/:id",
		"DELETE /api/v1/keys/:id",
		"POST /api/v1/keys/:id/rotate",
		"POST /api/v1/keys/:id/end-grace",
		"POST /api/v1/console/keys",
		"PATCH /api/v1/console/keys/:id",
		"DELETE /api/v1/console/keys/:id",
		"POST /api/v1/console/keys/:id/rotate",
		"POST /api/v1/console/keys/:id/end-grace",
		"GET /api/v1/webhooks/endpoints",
		"POST /api/v1/webhooks/endpoints",
		"GET /api/v1/webhooks/endpoints/:id",
		"DELETE /api/v1/webhooks/endpoints/:id",
	},
	anyCredential: {"GET /api/v1/console/usage/summary", "GET /api/v1/tokens/verify", "GET /api/v1/tokens/limits"},
	members: {
		"POST /api/v1/tokens/generate/sandbox/token",
		"POST /api/v1/tokens/revoke/production",
		"POST /api/v1/tokens/revoke/sandbox",
	},
	liveMembers:  {"POST /api/v1/tokens/generate/production"},
	tokenHolders: {"POST /api/v1/tokens/revoke"},
	callers: {
		"GET /api/v1/listings",
		"POST /api/v1/listings",
		"GET /api/v1/listings/:number",
		"PATCH /api/v1/listings/:number/status",
		"POST /api/v1/listings/:number/cancel",
		"PATCH /api/v1/listings/:number/sections/:name",
		"GET /api/v1/listings/:number/orders",
		"GET /api/v1/listings/:number/media/:id",
		"POST /api/v1/media/upload",
		"GET /api/v1/scheduling/availability",
		"GET /api/v1/users",
		"GET /api/v1/webhooks/events",
		"GET /api/v1/reviews",
		"POST /api/v1/reviews",
		"GET /api/v1/reviews/:id",
		"GET /api/v1/reviews/:id/result",
		"DELETE /api/v1/reviews/:id",
	},
	payers: {"GET /api/v1/c/transactions"},
}

// audienceOf returns "" for a route that is not in the table.
func audienceOf(method, path string) string {
	route := strings.NewReplacer(http.MethodHead, http.MethodGet, "/manage/developer", "~", "/api/sandbox/", "/api/", "/api/v1/admin/accounts/:account_id", "@").
		Replace(method + " " + path)
	for audience, routes := range audiences {
		if slices.Contains(routes, route) {
			return audience
		}
	}
	return ""
}

func (r *reply) turnedAway() bool {
	if status := r.header.Get("X-Keyward-Status"); status != "" {
		return status == "401" || status == "403"
	}
	return r.status == 401 || r.status == 403 ||
		(r.status == 303 && strings.HasPrefix(r.header.Get("Location"), "/login"))
}

func TestEveryRouteAgainstEveryRoleAndCredential(t *testing.T) {
	s := onSQLite(t, func(settings *config.Settings) {
		settings.PublicReference = true
		settings.Billing.Paystack.SecretKey, settings.Billing.Paystack.BaseURL = paystackfake.SecretKey, config.BaseURL(
			paystackfake.New(t).URL,
		)
	})
	owner := s.owner()
	// The operator is only an auditor in this account, which their flag must not change.
	claims := map[string]auth.Claim{}
	for name, role := range map[string]string{"owner": "", "developer": "developer", "auditor": "auditor", "operator": "auditor"} {
		var err error
		if role != "" {
			_, err = s.Auth.CreateUser(
				t.Context(),
				auth.NewMember{
					Account:  "Acme",
					Email:    name + "@example.com",
					Role:     role,
					Password: password,
					Operator: name == "operator",
				},
			)
			check(t, err)
		}
		claims[name], err = s.Auth.CheckPassword(t.Context(), name+"@example.com", password, auth.Client{})
		check(t, err)
	}
	clients := map[string]*client{
		"stranger":    s.stranger(),
		"key":         owner.mint(s.Catalog.ScopeNames()...).client,
		"sandbox-key": owner.mintSandbox(s.Catalog.ScopeNames()...).client,
	}
	for name, admin := range map[string]bool{"service-token": false, "admin-token": true} {
		token := s.serviceToken(name, admin)
		clients[name] = s.stranger().with("Authorization", "Bearer "+token).with("X-Keyward-Token", token)
	}
	renew := func(who string) {
		name, kind, _ := strings.Cut(who, "/")
		var secret models.Secret
		var err error
		switch kind {
		case "cookie":
			clients[who] = s.logIn(name + "@example.com")
			return
		case "session":
			var grant auth.Grant
			grant, err = s.Auth.SignIn(t.Context(), claims[name], "", auth.Client{})
			secret = grant.Token
		default:
			pool := models.Pool{
				Environment: map[string]models.Environment{"token": models.Live, "sandbox-token": models.Test}[kind],
			}
			secret, err = s.Auth.MintTokenByPassword(t.Context(), claims[name], "", auth.Client{}, pool)
		}
		check(t, err)
		clients[who] = s.stranger().
			with("Authorization", "Bearer "+secret.Reveal()).
			with("X-Keyward-Token", secret.Reveal())
	}
	for name := range claims {
		for _, kind := range []string{"cookie", "session", "token", "sandbox-token"} {
			renew(name + "/" + kind)
		}
	}

	routed := 0
	for _, route := range s.web.Routes() {
		audience, inSandbox := audienceOf(route.Method, route.Path), strings.HasPrefix(route.Path, "/api/sandbox/")
		if route.Method != http.MethodHead && !inSandbox {
			routed++
		}
		if audience == "" {
			t.Errorf("%s %s is not in the table", route.Method, route.Path)
		}
		endsCredentials := route.Method != http.MethodGet && route.Method != http.MethodHead &&
			(strings.Contains(route.Path, "/tokens/") || strings.Contains(route.Path, "/session") || route.Path == "/logout")
		for _, who := range slices.Sorted(maps.Keys(clients)) {
			if audience == anyone && who != "stranger" {
				continue
			}
			name, _, isUser := strings.Cut(who, "/")
			if isUser && endsCredentials && clients[who].get(summaryPath).status == 401 {
				renew(who)
			}
			allowed := slices.Contains(strings.Fields(audience), who) ||
				slices.Contains(strings.Fields(audience), name+"/*")
			allowed = allowed && (!inSandbox || strings.Contains(who, "sandbox"))

			// No id is real, so that nothing is changed, and a 404 shows that the caller got through.
			r := clients[who].send(route.Method, pathParameter.ReplaceAllString(route.Path, "0"), nil)
			// A page that is for signing in leads to the sign-in page, or refuses an empty form.
			if signsIn := audience == anyone &&
				!strings.HasPrefix(route.Path, "/api/"); r.status >= 500 ||
				(!signsIn && r.turnedAway() == allowed) {
				r.failf("as %s, who is allowed: %v", who, allowed)
			}
		}
		for who, c := range clients {
			if endsCredentials && strings.Contains(who, "/") && c.get(summaryPath).status == 401 {
				renew(who)
			}
		}
	}
	equal(t, "routes in the table", len(slices.Concat(slices.Collect(maps.Values(audiences))...)), routed)
}

func TestPagesOfferOnlyWhatTheRoleAllows(t *testing.T) {
	s := onSQLite(t)
	k := s.owner().mint()
	s.member("Acme", "auditor@example.com", "auditor")
	browser := s.logIn("auditor@example.com")
	for _, page := range []string{keysPage, keysPage + "/" + k.id, accessLogPage, analyticsPage, referencePage, membersPage, accountPage} {
		browser.get(page).
			want(200).
			lacks(consolePage).
			lacks(k.id + "/revoke").
			lacks("/remove").
			lacks("/keys/new").
			lacks("/operator").
			lacks("reset-sandbox").
			lacks(`href="` + webhooksPage).
			lacks(billingPage)
	}
}
