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
	// Scopes lists alternatives: all the scopes of any one of them open the route.
	Scopes    [][]string
	NeedsPlan string
	Cost      int64
	PerMinute models.Limit

	TakesKeys, Free, Personal, Public, OwnerOnly, Writes, Upload, NeedsIdempotencyKey bool
	// Upstream is whether it is the operator's API that has it.
	Upstream, InConsole bool
}

func (r Route) name() string { return r.Method + " " + r.Path }

func (r Route) consolePath() string { return ConsolePath + "?route=" + url.QueryEscape(r.name()) }

var notInAnchor = regexp.MustCompile(`[^a-z0-9]+`)

// anchorOf returns the id under which the reference has a route.
func anchorOf(routeName string) string {
	return strings.Trim(notInAnchor.ReplaceAllString(strings.ToLower(routeName), "-"), "-")
}

// byTag groups routes by their tags. The operator's come first, and then those for keys, the largest group leading.
func byTag(routes []Route) (groups [][]Route) {
	for _, route := range routes {
		i := slices.IndexFunc(groups, func(group []Route) bool { return group[0].Tag == route.Tag && group[0].Upstream == route.Upstream })
		if i < 0 {
			i, groups = len(groups), append(groups, nil)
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
