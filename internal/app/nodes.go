package app

import (
	"context"
	"errors"

	"keyward/internal/catalog"
	"keyward/internal/platform/cluster"
	"keyward/models"
)

// routeRules is the part of a route that decides whether a call is admitted, and what it costs.
type routeRules struct {
	Name                string
	Access              catalog.Access
	Scopes              [][]string
	Cost, Reserve       int64
	Usage               *models.UsagePrice
	PerMinute           models.Limit
	NeedsIdempotencyKey bool
}

// heartbeat tells the other nodes of the settings that decide what a client is answered.
func (a *App) heartbeat(ctx context.Context) (err error) {
	var settings []cluster.Setting
	add := func(topic cluster.Topic, name string, value any) {
		setting, problem := cluster.NewSetting(topic, name, value)
		settings = append(settings, setting)
		err = errors.Join(err, problem)
	}
	var order []string
	for _, plan := range a.plans {
		add(cluster.InPlans, plan.Slug, plan)
		order = append(order, plan.Slug)
	}
	add(cluster.InPlans, "the list of plans", order)

	var routes []routeRules
	for _, r := range a.Guarded.Routes {
		routes = append(routes,
			routeRules{r.Name(), r.Access, r.Scopes, r.Cost, r.Reserve, r.Usage, r.PerMinute, r.NeedsIdempotencyKey})
	}
	add(cluster.InRoutes, "a route's path, scopes, price or limit", routes)

	add(cluster.InSettings, "keys", a.Settings.Keys)
	add(cluster.InSettings, "errors", a.Settings.Errors)
	add(cluster.InSettings, "idempotency", a.Settings.Idempotency)
	add(cluster.InSettings, "access_log_retention", a.Settings.AccessLogRetention)
	add(cluster.InSettings, "management_writes_per_hour", a.Settings.ManagementWritesPerHour)
	add(cluster.InSettings, "accounts_per_user", a.Settings.AccountsPerUser)
	if err != nil {
		return err
	}
	return a.peers.Heartbeat(ctx, settings)
}
