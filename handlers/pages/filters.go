package pages

import (
	"maps"
	"net/url"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/models"
	"keyward/views"
)

// defaultPageSize lets the service choose the size of a page.
const defaultPageSize = 0

// requestedPage returns the page of a list that the URL's cursor selects.
func requestedPage(c echo.Context, size int) models.PageRequest {
	return models.PageRequest{Limit: size, Cursor: c.QueryParam("cursor")}
}

// renderFiltered shows a list and its filters, which come from the URL's query.
// If err is about a filter, the message appears next to that filter.
func renderFiltered(c echo.Context, err error, filters *views.Form, page func() templ.Component) error {
	return renderForm(c, c.QueryParams(), err, filters, func() templ.Component {
		if filters.Errors["cursor"] != nil {
			// The cursor has no form field, so its error is shown for the whole form.
			filters.Problem = "This page of the list is not known. Start again from the newest."
		}
		return page()
	})
}

// filterQuery returns a copy of the URL's query, in which a time that was copied from a page is in ISO 8601.
func filterQuery(c echo.Context) url.Values {
	query := maps.Clone(c.QueryParams())
	for _, name := range []string{"from", "to"} {
		if query.Has(name) {
			query.Set(name, views.ParseShownTime(query.Get(name)))
		}
	}
	return query
}

// exportLink returns the URL that exports the whole list with the same filters.
// The URL ends in "format=", and the view appends the name of the format.
func exportLink(path string, filters url.Values) string {
	filters = maps.Clone(filters)
	maps.DeleteFunc(filters, func(name string, _ []string) bool {
		return filters.Get(name) == "" || name == "cursor" || name == "format" || name == "last"
	})
	if len(filters) == 0 {
		return path + "?format="
	}
	return path + "?" + filters.Encode() + "&format="
}

// pager returns the pagination links of a list. The links keep the list's filters.
func pager(c echo.Context, nextCursor string) views.Pager {
	return pageLinks(c, url.URL{Path: c.Request().URL.Path}, "cursor", nextCursor)
}

// pagedList is a list with a cursor of its own, so that one page can have several.
type pagedList struct {
	// name is the id of the list's element, and starts the name of its cursor.
	name string
	// size is chosen so that the page stays below 300 kB with the longest names and addresses.
	size int
}

func (l pagedList) requested(c echo.Context) models.PageRequest {
	return models.PageRequest{Limit: l.size, Cursor: c.QueryParam(l.name + "_cursor")}
}

// pager takes the page's path, because a rejected form shows the page at the form's URL.
func (l pagedList) pager(c echo.Context, path, nextCursor string) views.Pager {
	links := pageLinks(c, url.URL{Path: path, Fragment: l.name}, l.name+"_cursor", nextCursor)
	links.Of = l.name
	return links
}

func pageLinks(c echo.Context, page url.URL, parameter, nextCursor string) (links views.Pager) {
	withCursor := func(cursor string) string {
		query := c.Request().URL.Query()
		query.Del(parameter)
		if cursor != "" {
			query.Set(parameter, cursor)
		}
		page.RawQuery = query.Encode()
		return page.String()
	}
	if c.QueryParam(parameter) != "" {
		links.Newest = withCursor("")
	}
	if nextCursor != "" {
		links.Older = withCursor(nextCursor)
	}
	return links
}
