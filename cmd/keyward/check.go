package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/alecthomas/kong"

	"keyward/internal/app"
	"keyward/internal/catalog"
	"keyward/internal/catalog/download"
	"keyward/internal/otlp"
	"keyward/internal/platform/cluster"
	"keyward/internal/platform/config"
	"keyward/internal/platform/database"
	"keyward/models"
)

type checkCommand struct {
	config.Settings `embed:""`

	JSON bool `name:"json" help:"List the routes as JSON."`
}

type routeListing struct {
	Method string `json:"method"`
	Path   string `json:"path"`
	// Scopes lists every scope that the route names.
	// If the route accepts several sets of scopes, AnyOf lists those sets.
	Scopes      []string      `json:"scopes"`
	AnyOf       [][]string    `json:"any_of,omitempty"`
	Public      bool          `json:"public,omitempty"`
	Cost        int64         `json:"cost,omitempty"`
	Reserve     int64         `json:"reserve,omitempty"`
	Usage       *usageListing `json:"usage,omitempty"`
	RateLimit   models.Limit  `json:"rate_limit,omitempty"`
	Idempotency string        `json:"idempotency,omitempty"`
}

// usageListing has the prices as exact decimals, in credits per token.
type usageListing struct {
	Format models.UsageFormat `json:"format"`
	Input  json.Number        `json:"input"`
	Output json.Number        `json:"output"`
}

// Run checks the settings without opening a database or a port.
func (c *checkCommand) Run(ctx context.Context, command *kong.Context) error {
	settings, err := loadSettings(command, c.Settings)
	if err != nil {
		return err
	}
	routes, err := app.LoadRoutes(ctx, settings, download.Copies{})
	if err != nil {
		return err
	}
	if err := routes.CheckPlanScopes(settings.Plans); err != nil {
		return err
	}
	if _, err := settings.Gateway.UpstreamTLS(); err != nil {
		return err
	}
	if err := database.CheckURL(string(settings.DatabaseURL)); err != nil {
		return err
	}
	if err := cluster.CheckURL(string(settings.RedisURL)); err != nil {
		return err
	}
	if settings.OTLPEndpoint != "" {
		if _, err := otlp.ReadOptions(os.Getenv); err != nil {
			return err
		}
	}
	for _, warning := range slices.Concat(routes.Warnings(settings), unreadableHeaders(settings.OwnAPI)) {
		fmt.Fprintln(os.Stderr, "Warning:", warning)
	}
	if c.JSON {
		return printRoutesAsJSON(routes.Guarded)
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	for _, route := range routes.Guarded.Routes {
		// Flush reports any write error.
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s\n", route.Method, route.Path, describeRules(route))
	}
	for _, route := range routes.Guarded.Hidden {
		_, _ = fmt.Fprintf(table, "%s\t%s\thidden\n", route.Method, route.Path)
	}
	routeCount := models.Plural(int64(len(routes.Guarded.Routes)), "route")
	scopeCount := models.Plural(int64(len(routes.Guarded.Scopes)), "scope")
	_, _ = fmt.Fprintf(table, "\nThe settings are valid: %s, %s.\n", routeCount, scopeCount)
	return table.Flush()
}

func printRoutesAsJSON(routes *catalog.Catalog) error {
	var listings []routeListing
	for _, route := range routes.Routes {
		listing := routeListing{
			Method:    route.Method,
			Path:      route.Path,
			Scopes:    models.SplitScopes(slices.Concat(route.Scopes...)...),
			Public:    route.Access == catalog.Public,
			Cost:      route.Cost,
			Reserve:   route.Reserve,
			RateLimit: route.PerMinute,
		}
		if usage := route.Usage; usage != nil {
			listing.Usage = &usageListing{
				Format: usage.Format,
				Input:  json.Number(usage.Input.String()),
				Output: json.Number(usage.Output.String()),
			}
		}
		if len(route.Scopes) > 1 {
			listing.AnyOf = route.Scopes
		}
		if route.NeedsIdempotencyKey {
			listing.Idempotency = "required"
		}
		listings = append(listings, listing)
	}
	encoder := json.NewEncoder(os.Stdout)
	encoder.SetIndent("", "  ")
	return encoder.Encode(listings)
}

func describeRules(route *catalog.Route) string {
	if route.Access == catalog.Public {
		return "public"
	}
	var alternatives []string
	for _, scopes := range route.Scopes {
		alternatives = append(alternatives, cmp.Or(strings.Join(scopes, " and "), "any key"))
	}
	rules := []string{strings.Join(alternatives, ", or ")}
	if route.Cost > 0 {
		rules = append(rules, models.Plural(route.Cost, "credit"))
	}
	if route.Reserve > 0 {
		rules = append(rules, "reserves "+models.Plural(route.Reserve, "credit"))
	}
	if usage := route.Usage; usage != nil {
		rules = append(rules, fmt.Sprintf("%s tokens cost %s in and %s out", usage.Format, usage.Input, usage.Output))
	}
	if route.PerMinute > 0 {
		rules = append(rules, route.PerMinute.String()+" a minute")
	}
	if route.NeedsIdempotencyKey {
		rules = append(rules, "needs an idempotency key")
	}
	return strings.Join(rules, "; ")
}
