package pages

import (
	"net/http"
	"net/url"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/operator"
	"keyward/models"
	"keyward/views"
)

// OperatorSearch serves the search across all accounts, to operators only.
type OperatorSearch struct {
	Site
	Operator *operator.Service
}

// Routes returns the routes that this handler serves.
func (h OperatorSearch) Routes() []handlers.Route {
	return []handlers.Route{
		{Method: http.MethodGet, Path: views.SearchPath, Handle: h.show},
		{Method: http.MethodPost, Path: views.SearchPath, Handle: withForm(h.submit)},
	}
}

func (h OperatorSearch) show(c echo.Context) error {
	actor, text := handlers.Actor(c), c.QueryParam("q")
	if models.Trim(text) == "" {
		return h.render(c, "", nil, actor.RequireOperator())
	}
	matches, err := h.Operator.Search(c.Request().Context(), actor, text)
	return h.render(c, text, matches, err)
}

// submit takes the search by POST, because the text may be a secret of any form.
// The text goes into a URL only once it is known to be something else. A secret is replaced by its key's id.
func (h OperatorSearch) submit(c echo.Context, form url.Values) error {
	ctx, actor, text := c.Request().Context(), handlers.Actor(c), models.Trim(form.Get("q"))
	matches, err := h.Operator.SearchSecret(ctx, actor, text)
	if len(matches) > 0 {
		text = matches[0].ID
	} else if err == nil {
		text = operator.SearchTerm(text) // The rest of a pasted text may hold a secret.
		matches, err = h.Operator.Search(ctx, actor, text)
	}
	if err != nil || len(matches) == 0 {
		return h.render(c, text, nil, err)
	}
	return c.Redirect(http.StatusSeeOther, views.SearchPath+"?q="+url.QueryEscape(text))
}

func (h OperatorSearch) render(c echo.Context, text string, matches []models.Match, err error) error {
	page := views.SearchPage{Shell: h.shell(c), Matches: matches, PerType: operator.MatchesPerType}
	render := func() templ.Component { return views.Search(page) }
	return renderForm(c, url.Values{"q": {text}}, err, &page.Form, render)
}
