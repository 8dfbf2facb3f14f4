package views

import (
	"net/url"
	"regexp"
	"slices"
	"strings"

	"keyward/models"
)

// Route is one operation of the API.
type Route struct {
	Method, Path string
	models.Operation
	// Scopes lists alternative sets of scopes. A key needs all the scopes of one set.
	Scopes    [][]string
	NeedsPlan string
	// Retirement is nil unless the route is deprecated.
	Retirement *models.Retirement
	Cost       int64
	Reserve    int64
	// Usage is nil unless the route is priced by the token.
	Usage     *models.UsagePrice
	PerMinute models.Limit

	TakesKeys           bool
	Free                bool
	Personal            bool
	Public              bool
	OwnerOnly           bool
	Writes              bool
	Upload              bool
	NeedsIdempotencyKey bool
	// Upstream is true if the route belongs to the operator's API.
	Upstream bool
	// InConsole is true if the test console can call the route.
	InConsole bool
}

func (r Route) name() string { return r.Method + " " + r.Path }

func (r Route) consolePath() string { return ConsolePath + "?route=" + url.QueryEscape(r.name()) }

// tokenPrices returns one text for each kind of token that costs credits.
func (r Route) tokenPrices() (prices []string) {
	if r.Usage == nil {
		return nil
	}
	add := func(price models.TokenPrice, kind string) {
		unit := " credits per "
		if price.String() == "1" {
			unit = " credit per "
		}
		if price > 0 {
			prices = append(prices, price.String()+unit+kind)
		}
	}
	add(r.Usage.Input, "input token")
	add(r.Usage.Output, "output token")
	return prices
}

// referenceOf returns a URL that leads to a route's entry in the reference.
func referenceOf(routeName string) string {
	return ReferencePath + "?route=" + url.QueryEscape(routeName)
}

var notInAnchor = regexp.MustCompile(`[^a-z0-9]+`)

// anchorOf returns the HTML id of a route on the reference page.
func anchorOf(routeName string) string {
	return strings.Trim(notInAnchor.ReplaceAllString(strings.ToLower(routeName), "-"), "-")
}

// byTag groups routes by tag. The groups of the operator's API come first.
// The groups that take API keys follow, largest first, and then all other groups.
func byTag(routes []Route) (groups [][]Route) {
	for _, route := range routes {
		i := slices.IndexFunc(groups, func(group []Route) bool {
			return group[0].Tag == route.Tag && group[0].Upstream == route.Upstream
		})
		if i < 0 {
			i = len(groups)
			groups = append(groups, nil)
		}
		groups[i] = append(groups[i], route)
	}
	weight := func(group []Route) int {
		switch {
		case group[0].Upstream:
			return len(routes)
		case group[0].TakesKeys:
			return len(group)
		default:
			return 0
		}
	}
	slices.SortStableFunc(groups, func(a, b []Route) int { return weight(b) - weight(a) })
	return groups
}
