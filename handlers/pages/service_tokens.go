package pages

import (
	"net/http"
	"net/url"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/accounts"
	"keyward/models"
	"keyward/views"
)

// ServiceTokens serves Operator > Service tokens, to operators only.
type ServiceTokens struct {
	Site
	Accounts *accounts.Service
}

// Routes returns the routes that this handler serves.
func (h ServiceTokens) Routes() []handlers.Route {
	return []handlers.Route{
		{
			Method: http.MethodGet,
			Path:   views.ServiceTokensPath,
			Handle: func(c echo.Context) error {
				return h.show(c, nil, "", nil)
			},
		},
		{Method: http.MethodPost, Path: views.ServiceTokensPath, Handle: withForm(h.mint)},
		{Method: http.MethodGet, Path: views.ServiceTokensPath + "/{id}/revoke", Handle: h.confirmRevocation},
		{Method: http.MethodPost, Path: views.ServiceTokensPath + "/{id}/revoke", Handle: h.revoke, EndsAccess: true},
	}
}

func (h ServiceTokens) show(c echo.Context, form url.Values, minted models.Secret, formErr error) error {
	page := views.ServiceTokensPage{Shell: h.shell(c), Minted: minted}
	list := pagedList{"tokens", 50}
	found, err := h.Accounts.ServiceTokensPage(c.Request().Context(), page.Viewer, list.requested(c))
	if err != nil {
		return err
	}
	page.Tokens, page.Pager = found.Items, list.pager(c, views.ServiceTokensPath, found.NextCursor)
	return renderForm(c, form, formErr, &page.Form, func() templ.Component { return views.ServiceTokens(page) })
}

func (h ServiceTokens) mint(c echo.Context, form url.Values) error {
	ctx := c.Request().Context()
	secret, err := h.Accounts.MintServiceToken(ctx, handlers.Actor(c), form.Get("name"), form.Has("admin"))
	if err != nil {
		return h.show(c, form, "", err)
	}
	return h.show(c, nil, secret, nil)
}

func (h ServiceTokens) confirmRevocation(c echo.Context) error {
	token, err := h.Accounts.ServiceToken(c.Request().Context(), handlers.Actor(c), c.Param("id"))
	if err != nil {
		return err
	}
	return Render(c, http.StatusOK, views.RevokeServiceToken(token))
}

func (h ServiceTokens) revoke(c echo.Context) error {
	ctx := c.Request().Context()
	if err := h.Accounts.RevokeServiceToken(ctx, handlers.Actor(c), c.Param("id")); err != nil {
		return err
	}
	return h.redirect(c, views.ServiceTokensPath, "The token no longer works.")
}
