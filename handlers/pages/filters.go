package pages

import (
	"maps"
	"net/url"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/views"
)

// renderFiltered shows a list under its filters, which are the URL's query. If err is about one of them, it stands beside that one.
func renderFiltered(c echo.Context, err error, filters *views.Form, page func() templ.Component) error {
	return renderForm(c, c.QueryParams(), err, filters, func() templ.Component {
		if filters.Errors["cursor"] != nil { // which has no field to stand beside
			filters.Problem = "This page of the list is not known. Start again from the newest."
		}
		return page()
	})
}

// exportLink returns the address of a whole list with the same filters, up to the name of its format.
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

// pager returns the links under a list, which keep its filters.
func pager(c echo.Context, nextCursor string) (links views.Pager) {
	withCursor := func(cursor string) string {
		query := c.Request().URL.Query()
		query.Del("cursor")
		if cursor != "" {
			query.Set("cursor", cursor)
		}
		return (&url.URL{Path: c.Request().URL.Path, RawQuery: query.Encode()}).String()
	}
	if c.QueryParam("cursor") != "" {
		links.Newest = withCursor("")
	}
	if nextCursor != "" {
		links.Older = withCursor(nextCursor)
	}
	return links
}
