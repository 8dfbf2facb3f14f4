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

	TakesKeys, Personal, Public, OwnerOnly, Writes, Upload, NeedsIdempotencyKey bool
}

func (r Route) name() string { return r.Method + " " + r.Path }

func (r Route) consolePath() string { return ConsolePath + "?route=" + url.QueryEscape(r.name()) }

var notInAnchor = regexp.MustCompile(`[^a-z0-9]+`)

// anchorOf returns the id under which the reference has a route.
func anchorOf(routeName string) string {
	return strings.Trim(notInAnchor.ReplaceAllString(strings.ToLower(routeName), "-"), "-")
}

// byTag groups routes by their tags. Those for keys come first, the largest group leading.
func byTag(routes []Route) (groups [][]Route) {
	for _, route := range routes {
		i := slices.IndexFunc(groups, func(group []Route) bool { return group[0].Tag == route.Tag })
		if i < 0 {
			i, groups = len(groups), append(groups, nil)
		}
		groups[i] = append(groups[i], route)
	}
	weight := func(group []Route) int {
		if group[0].TakesKeys {
			return len(group)
		}
		return 0
	}
	slices.SortStableFunc(groups, func(a, b []Route) int { return weight(b) - weight(a) })
	return groups
}
