package pages

import (
	"net/http"
	"net/url"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/auth"
	"keyward/models"
	"keyward/views"
)

// Tokens serves Settings > API Tokens, where members manage their own personal tokens.
type Tokens struct {
	Site
	Auth *auth.Service
}

// Routes returns the routes that this handler serves.
func (h Tokens) Routes() []handlers.Route {
	return []handlers.Route{
		{
			Method: http.MethodGet,
			Path:   views.TokensPath,
			Handle: func(c echo.Context) error {
				return h.show(c, "")
			},
		},
		{Method: http.MethodGet, Path: views.TokensPath + "/replace", Handle: h.confirm(views.ReplaceTokenPage)},
		{Method: http.MethodGet, Path: views.TokensPath + "/revoke", Handle: h.confirm(views.RevokeTokenPage)},
		{Method: http.MethodPost, Path: views.TokensPath, Handle: withEnvironment(h.generate)},
		{
			Method:     http.MethodPost,
			Path:       views.TokensPath + "/revoke",
			Handle:     withEnvironment(h.revoke),
			EndsAccess: true,
		},
	}
}

func withEnvironment(handle func(echo.Context, url.Values, models.Environment) error) echo.HandlerFunc {
	return withForm(func(c echo.Context, form url.Values) error {
		problems := models.FieldErrors{}
		environment := models.Choose(problems, "environment", form.Get("environment"), models.Live, models.Test)
		if err := problems.Err(); err != nil {
			return err
		}
		return handle(c, form, environment)
	})
}

func (h Tokens) show(c echo.Context, minted models.Secret) (err error) {
	page := views.TokensPage{Shell: h.shell(c), Minted: minted}
	page.Tokens, err = h.Auth.Tokens(c.Request().Context(), page.Viewer)
	if err != nil {
		return err
	}
	return Render(c, http.StatusOK, views.Tokens(page))
}

// confirm returns a handler that shows a dialog about the token of the environment in the query.
func (h Tokens) confirm(dialog func(models.PersonalToken) templ.Component) echo.HandlerFunc {
	return func(c echo.Context) error {
		tokens, err := h.Auth.Tokens(c.Request().Context(), handlers.Actor(c))
		if err != nil {
			return err
		}
		for _, token := range tokens {
			if string(token.Environment) == c.QueryParam("environment") {
				return Render(c, http.StatusOK, dialog(token))
			}
		}
		return c.Redirect(http.StatusSeeOther, views.TokensPath)
	}
}

func (h Tokens) generate(c echo.Context, form url.Values, environment models.Environment) error {
	secret, err := h.Auth.MintToken(c.Request().Context(), handlers.Actor(c), auth.TokenRequest{
		Environment: environment,
		Replaces:    models.Optional[string]{Set: form.Has("replaces"), Value: form.Get("replaces")},
	})
	if models.HasCode(err, models.Conflict) {
		return h.redirect(c, views.TokensPath, err.Error())
	}
	if err != nil {
		return err
	}
	return h.show(c, secret)
}

func (h Tokens) revoke(c echo.Context, _ url.Values, environment models.Environment) error {
	_, err := h.Auth.RevokeToken(c.Request().Context(), handlers.Actor(c), environment)
	if err != nil {
		return err
	}
	return h.redirect(c, views.TokensPath, "The "+environment.TokenName()+" token no longer works.")
}
