package pages

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/catalog"
	"keyward/internal/console"
	"keyward/models"
	"keyward/views"
)

// Reference serves the API reference to every member or, if Public is set, to anyone.
type Reference struct {
	Site
	API
	Console             *console.Console
	Plans               models.Plans
	IdempotencyOptional bool
	Public              bool
	// Title names an API whose description has no title.
	Title string
	// DescriptionURL is where the API's OpenAPI file is served, if anywhere.
	DescriptionURL string
}

// Routes returns the routes that this handler serves.
func (h Reference) Routes() []handlers.Route {
	root := views.ReferencePath
	if h.Public {
		root = views.DocsPath
	}
	return []handlers.Route{
		{Method: http.MethodGet, Path: root, Handle: h.showIndex},
		{Method: http.MethodGet, Path: root + "/{group}", Handle: h.showGroup},
	}
}

func (h Reference) showIndex(c echo.Context) error {
	site := h.site(c)
	if path := site.PathOf(c.QueryParam("route")); path != "" {
		return c.Redirect(http.StatusFound, path)
	}
	if words := models.Trim(c.QueryParam("q")); words != "" {
		return Render(c, http.StatusOK, views.ReferenceResults(site, models.Shorten(words, models.MaxNameLength)))
	}
	return Render(c, http.StatusOK, views.Reference(site))
}

func (h Reference) showGroup(c echo.Context) error {
	site := h.site(c)
	i := slices.IndexFunc(site.Groups, func(group views.RouteGroup) bool { return group.Slug == c.Param("group") })
	if i < 0 {
		return echo.ErrNotFound
	}
	page, err := site.PageOf(c.Request().Context(), site.Groups[i], c.QueryParam("route"))
	if err != nil {
		return err
	}
	return Render(c, http.StatusOK, views.ReferenceGroup(page))
}

func (h Reference) site(c echo.Context) views.ReferenceSite {
	site := views.ReferenceSite{
		Info:           h.Catalog.Info,
		APIURL:         h.PublicURL,
		PublicURL:      h.PublicURL,
		KeyHeaders:     h.KeyHeaders,
		DescriptionURL: h.DescriptionURL,
		Samples:        h.samples,
	}
	hasUpstream := slices.ContainsFunc(h.Catalog.Routes, func(route *catalog.Route) bool { return route.Upstream })
	if hasUpstream {
		site.APIURL = h.UpstreamURL
	} else {
		site.Info = models.APIInfo{Version: site.Info.Version} // The built-in introduction is about the OpenAPI file.
	}
	site.Info.Title = models.Shorten(cmp.Or(site.Info.Title, h.Title), models.MaxNameLength)
	if !h.Public {
		site.Shell = new(h.shell(c))
		site.Plan = new(h.Plans.Of(site.Shell.Account))
	}
	var api, account []views.Route
	for _, route := range h.Catalog.Routes {
		if route.Upstream || (!hasUpstream && route.Access == catalog.Scoped) {
			api = append(api, h.describe(route, site.Shell))
		} else if !h.Public {
			account = append(account, h.describe(route, site.Shell))
		}
	}
	site.Groups = views.GroupRoutes(api, account)
	return site
}

// describe returns a route as one reader sees it. shell is nil for a reader who is not signed in.
func (h Reference) describe(route *catalog.Route, shell *views.Shell) views.Route {
	described := describeRoute(route)
	described.NeedsIdempotencyKey = route.NeedsIdempotencyKey && (route.Upstream || !h.IdempotencyOptional)
	described.InConsole = h.Console.Reaches(route) && (shell == nil || shell.Viewer.May(models.CallAPI))
	account := &models.Account{} // A new account is on the lowest plan.
	if shell != nil {
		account = shell.Account
	}
	// The page names a plan only if the current plan allows none of the route's sets of scopes.
	inPlan := func(scope string) bool { return h.Plans.UpgradeFor(account, scope) == "" }
	if missing := route.MissingScope(inPlan); missing != "" {
		described.NeedsPlan = h.Plans.UpgradeFor(account, missing)
	}
	return described
}

func (h Reference) samples(described views.Route) []models.Snippet {
	route := h.Catalog.Find(described.Method, described.Path)
	if !route.TakesKeys() && !route.Upstream {
		return nil // The samples send an API key, which this route does not take.
	}
	call := sampleCall(route)
	call.Values.Set(idempotencyField, "a-new-value-for-each-request")
	for _, field := range route.Doc.Parameters {
		if field.Required && call.Values.Get(field.FormName()) == "" {
			call.Values.Set(field.FormName(), strings.ToUpper(strings.Trim(field.Name, ".*+")))
		}
	}
	return call.Snippets(h.baseURL(route), h.KeyHeaders[0])
}
