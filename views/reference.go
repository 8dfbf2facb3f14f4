package views

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"keyward/models"
)

// These limits keep every page of the reference below 300 kB.
const (
	routesPerGroup = 100
	// routesOnIndex is the most routes that the first page or a search lists.
	routesOnIndex = 150
	// entryBytesPerPage is how much HTML the entries of one page may have, unless one entry alone has more.
	entryBytesPerPage = 150_000
	// fieldBytesPerList bounds the text of one list of fields, at fieldOverhead for each field's markup.
	fieldBytesPerList = 30_000
	fieldOverhead     = 150

	maxIntroduction     = 50_000
	maxDescription      = 8_000
	maxFieldDescription = 600
	maxExample          = 5_000
	maxSummary          = 150
	maxChoices          = 30
	maxAnswers          = 20
)

// ReferenceSite holds what all pages of the reference share.
type ReferenceSite struct {
	// Shell is nil in the public reference.
	Shell  *Shell
	Info   models.APIInfo
	Groups []RouteGroup
	// Plan is nil in the public reference.
	Plan *models.Plan
	// APIURL is the base URL of the operator's API, and PublicURL that of the account's routes.
	APIURL, PublicURL string
	KeyHeaders        []models.KeyHeader
	// DescriptionURL is where the OpenAPI file can be downloaded, if anywhere.
	DescriptionURL string
	// Samples returns the code samples of a route.
	Samples func(Route) []models.Snippet
}

// RouteGroup is the routes of one tag, or a part of a very large tag.
type RouteGroup struct {
	Slug, Title string
	Routes      []Route
	// OfAccount is true for the routes that manage an account. They are not part of the operator's API.
	OfAccount bool
}

// GroupRoutes sorts routes into the reference's pages. The groups of the operator's API come first.
func GroupRoutes(api, account []Route) (groups []RouteGroup) {
	taken := map[string]bool{}
	add := func(routes []Route, prefix string) {
		for _, tagged := range byTag(routes) {
			title := capitalized(models.Shorten(cmp.Or(tagged[0].Tag, "routes"), models.MaxNameLength))
			for i, part := range slices.Collect(slices.Chunk(tagged, routesPerGroup)) {
				group := RouteGroup{Title: title, Routes: part, OfAccount: prefix != ""}
				if i > 0 {
					group.Title = fmt.Sprintf("%s, part %d", title, i+1)
				}
				slug := prefix + cmp.Or(anchorOf(group.Title), "group")
				group.Slug = slug
				for n := 2; taken[group.Slug]; n++ {
					group.Slug = fmt.Sprint(slug, "-", n)
				}
				taken[group.Slug] = true
				groups = append(groups, group)
			}
		}
	}
	add(api, "")
	add(account, "account-")
	return groups
}

// Root returns the path of the reference's first page.
func (s ReferenceSite) Root() string {
	if s.Shell == nil {
		return DocsPath
	}
	return ReferencePath
}

func (s ReferenceSite) groupPath(group RouteGroup) string { return s.Root() + "/" + group.Slug }

func (s ReferenceSite) routePath(group RouteGroup, route Route) string {
	return s.groupPath(group) + "?route=" + url.QueryEscape(route.name()) + "#" + anchorOf(route.name())
}

// PathOf returns the URL of a route's entry, or "" if the reference has no such route.
func (s ReferenceSite) PathOf(routeName string) string {
	for _, group := range s.Groups {
		if i := slices.IndexFunc(group.Routes, func(route Route) bool { return route.name() == routeName }); i >= 0 {
			return s.routePath(group, group.Routes[i])
		}
	}
	return ""
}

func (s ReferenceSite) groupsOf(account bool) []RouteGroup {
	return slices.DeleteFunc(slices.Clone(s.Groups), func(group RouteGroup) bool { return group.OfAccount != account })
}

func countRoutes(groups []RouteGroup) (count int) {
	for _, group := range groups {
		count += len(group.Routes)
	}
	return count
}

// search returns the groups with only the routes that have every word. more is true if some were left out.
func (s ReferenceSite) search(words string) (found []RouteGroup, more bool) {
	wanted := strings.Fields(models.Fold(words))
	room := routesOnIndex
	for _, group := range s.Groups {
		group.Routes = slices.DeleteFunc(slices.Clone(group.Routes), func(route Route) bool {
			parts := append(slices.Concat(route.Scopes...), route.name(), route.Tag, route.Summary, route.Description)
			text := models.Fold(strings.Join(parts, " "))
			return slices.ContainsFunc(wanted, func(word string) bool { return !strings.Contains(text, word) })
		})
		more = more || len(group.Routes) > room
		group.Routes = group.Routes[:min(room, len(group.Routes))]
		if room -= len(group.Routes); len(group.Routes) > 0 {
			found = append(found, group)
		}
	}
	return found, more
}

// GroupPage holds the data that ReferenceGroup renders: the rendered entries of the routes from First up to End.
type GroupPage struct {
	ReferenceSite
	Group      RouteGroup
	First, End int
	entries    string
}

// PageOf returns the page of a group that has the named route, or the group's first page.
// An entry's size depends on its schemas, so the entries are rendered to find out how many fit on a page.
func (s ReferenceSite) PageOf(ctx context.Context, group RouteGroup, routeName string) (GroupPage, error) {
	page := GroupPage{ReferenceSite: s, Group: group}
	wanted := slices.IndexFunc(group.Routes, func(route Route) bool { return route.name() == routeName })
	var html bytes.Buffer
	for i, route := range group.Routes {
		before := html.Len()
		if err := referenceEntry(s, route).Render(ctx, &html); err != nil {
			return page, err
		}
		if html.Len() > entryBytesPerPage && before > 0 {
			if wanted < i {
				html.Truncate(before)
				break
			}
			html.Next(before)
			page.First = i
		}
		page.End = i + 1
	}
	page.entries = html.String()
	return page, nil
}

// fieldsThatFit returns the first fields of a list that may be very long.
func fieldsThatFit(fields []models.Field) []models.Field {
	size := 0
	for i, field := range fields {
		size += fieldOverhead + len(field.Name) + len(typeOf(field)) + min(len(field.Description), maxFieldDescription)
		if size > fieldBytesPerList {
			return fields[:i]
		}
	}
	return fields
}

func typeOf(field models.Field) string {
	choices := field.Choices
	if len(choices) > maxChoices {
		choices = append(slices.Clip(choices[:maxChoices]), "another")
	}
	kind := cmp.Or(models.Alternatives(choices), field.Type)
	if field.In == "path" || field.In == "query" || field.In == "header" {
		return kind + ", in the " + field.In
	}
	return kind
}

// mainAnswer returns the first response that has a described body.
func mainAnswer(route Route) models.Answer {
	for _, answer := range route.Answers {
		if answer.Example != "" || len(answer.Fields) > 0 {
			return answer
		}
	}
	return models.Answer{}
}
