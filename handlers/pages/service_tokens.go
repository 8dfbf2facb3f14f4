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
		{Method: http.MethodPost, Path: views.ServiceTokensPath + "/{id}/revoke", Handle: h.revoke, EndsAccess: true},
	}
}

func (h ServiceTokens) show(c echo.Context, form url.Values, minted models.Secret, formErr error) (err error) {
	page := views.ServiceTokensPage{Shell: h.shell(c), Minted: minted}
	page.Tokens, err = h.Accounts.ServiceTokens(c.Request().Context(), page.Viewer)
	if err != nil {
		return err
	}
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

func (h ServiceTokens) revoke(c echo.Context) error {
	ctx := c.Request().Context()
	if err := h.Accounts.RevokeServiceToken(ctx, handlers.Actor(c), c.Param("id")); err != nil {
		return err
	}
	return h.redirect(c, views.ServiceTokensPath, "The token no longer works.")
}
