package api

import (
	"net/http"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/analytics"
	"keyward/models"
)

// AdminAnalytics serves the totals of all accounts. It needs an admin service token.
type AdminAnalytics struct {
	Rollups *analytics.Rollups
	Clock   models.Clock
}

// Routes lists the routes.
func (h AdminAnalytics) Routes() []handlers.Route {
	return []handlers.Route{{Method: http.MethodGet, Path: "/admin/analytics", Handle: h.show}}
}

type overviewBody struct {
	From             time.Time             `json:"from"`
	To               time.Time             `json:"to"`
	Requests         int64                 `json:"requests"`
	Errors           int64                 `json:"errors"`
	ErrorRate        float64               `json:"error_rate"`
	Refusals         int64                 `json:"refusals"`
	UpstreamFailures int64                 `json:"upstream_failures"`
	ClientErrors     int64                 `json:"client_errors"`
	ServerErrors     int64                 `json:"server_errors"`
	P50              float64               `json:"p50_ms"`
	P95              float64               `json:"p95_ms"`
	P99              float64               `json:"p99_ms"`
	Credits          int64                 `json:"credits"`
	ActiveAccounts   int                   `json:"active_accounts"`
	Upstream         models.UpstreamHealth `json:"upstream"`
	SandboxUpstream  models.UpstreamHealth `json:"sandbox_upstream"`
	TopAccounts      []busyAccountBody     `json:"top_accounts"`
	TopRoutes        []busyRouteBody       `json:"top_routes"`
}

type busyAccountBody struct {
	AccountID string `json:"account_id"`
	Requests  int64  `json:"requests"`
	Errors    int64  `json:"errors"`
}

type busyRouteBody struct {
	Route    *string `json:"route"`
	Requests int64   `json:"requests"`
	Errors   int64   `json:"errors"`
	P95      float64 `json:"p95_ms"`
}

func (h AdminAnalytics) show(c echo.Context) error {
	problems := models.FieldErrors{}
	period := h.Rollups.Widen(problems.Period(c.QueryParam("from"), c.QueryParam("to"), time.UTC))
	if err := problems.Err(); err != nil {
		return err
	}
	overview, err := h.Rollups.Overview(c.Request().Context(), handlers.Actor(c), period)
	if err != nil {
		return err
	}
	total, now := overview.Total, h.Clock.Now()
	return c.JSON(http.StatusOK, overviewBody{
		From:             period.From,
		To:               period.To,
		Requests:         total.Requests,
		Errors:           total.Errors,
		ErrorRate:        total.ErrorRate(),
		Refusals:         overview.Failures.Of(models.Refused),
		UpstreamFailures: overview.Failures.Of(models.UpstreamFailed),
		ClientErrors:     overview.Failures.Of(models.Rejected),
		ServerErrors:     overview.Failures.Of(models.ServerFailed),
		P50:              milliseconds(total.P50),
		P95:              milliseconds(total.P95),
		P99:              milliseconds(total.P99),
		Credits:          total.Credits,
		ActiveAccounts:   overview.ActiveAccounts,
		Upstream:         overview.Upstreams[models.Live].Health(now),
		SandboxUpstream:  overview.Upstreams[models.Test].Health(now),
		TopAccounts: presentAll(overview.Accounts, func(account *models.Group) busyAccountBody {
			return busyAccountBody{account.Name, account.Requests, account.Errors}
		}),
		TopRoutes: presentAll(overview.Routes, func(route *models.Group) busyRouteBody {
			return busyRouteBody{nullIfEmpty(route.Name), route.Requests, route.Errors, milliseconds(route.P95)}
		}),
	})
}
