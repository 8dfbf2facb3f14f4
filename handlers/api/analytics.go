package api

import (
	"net/http"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/analytics"
	"keyward/models"
)

// Analytics serves each key's request counts, latencies and spend, to a session of any role.
type Analytics struct {
	Rollups *analytics.Rollups
}

// Routes lists the routes.
func (h Analytics) Routes() []handlers.Route {
	return []handlers.Route{{Method: http.MethodGet, Path: "/analytics", Handle: h.list}}
}

type figuresBody struct {
	KeyID     *string `json:"key_id"`
	Requests  int64   `json:"requests"`
	Errors    int64   `json:"errors"`
	ErrorRate float64 `json:"error_rate"`
	P50       float64 `json:"p50_ms"`
	P95       float64 `json:"p95_ms"`
	P99       float64 `json:"p99_ms"`
	Credits   int64   `json:"credits"`
}

type analyticsBody struct {
	listBody[figuresBody]
	From time.Time `json:"from"`
	To   time.Time `json:"to"`
	// These cover the whole account, and not only the keys of this page.
	Credits        int64            `json:"credits"`
	CreditsByRoute []routeSpendBody `json:"credits_by_route"`
}

type routeSpendBody struct {
	Route   *string `json:"route"`
	Credits int64   `json:"credits"`
}

func (h Analytics) list(c echo.Context) error {
	request, err := handlers.PageRequest(c)
	if err != nil {
		return err
	}
	problems := models.FieldErrors{}
	period := h.Rollups.Widen(problems.Period(c.QueryParam("from"), c.QueryParam("to"), time.UTC))
	if err := problems.Err(); err != nil {
		return err
	}
	ctx, actor := c.Request().Context(), handlers.Actor(c)
	page, err := h.Rollups.ByKey(ctx, actor, period, request)
	if err != nil {
		return err
	}
	routes, err := h.Rollups.Spend(ctx, actor, period)
	if err != nil {
		return err
	}
	body := analyticsBody{
		listBody:       presentPage(page, presentFigures),
		From:           period.From,
		To:             period.To,
		CreditsByRoute: []routeSpendBody{},
	}
	for _, route := range routes {
		body.Credits += route.Credits
		body.CreditsByRoute = append(body.CreditsByRoute, routeSpendBody{nullIfEmpty(route.Name), route.Credits})
	}
	return c.JSON(http.StatusOK, body)
}

func presentFigures(key *models.Group) figuresBody {
	return figuresBody{
		KeyID:     nullIfEmpty(key.Name),
		Requests:  key.Requests,
		Errors:    key.Errors,
		ErrorRate: key.ErrorRate(),
		P50:       milliseconds(key.P50),
		P95:       milliseconds(key.P95),
		P99:       milliseconds(key.P99),
		Credits:   key.Credits,
	}
}
