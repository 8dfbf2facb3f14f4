package pages

import (
	"net/http"
	"net/url"
	"slices"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/accounts"
	"keyward/models"
	"keyward/views"
)

// Operators serves Operator > Operators, where operators add and revoke each other.
type Operators struct {
	Site
	Accounts *accounts.Service
}

// Routes returns the routes that this handler serves.
func (h Operators) Routes() []handlers.Route {
	const revoke = views.OperatorsPath + "/{id}/revoke"
	return []handlers.Route{
		{
			Method: http.MethodGet,
			Path:   views.OperatorsPath,
			Handle: func(c echo.Context) error {
				return h.list(c, nil, nil)
			},
		},
		{Method: http.MethodPost, Path: views.OperatorsPath, Handle: withForm(h.grant)},
		{Method: http.MethodGet, Path: revoke, Handle: h.confirmRevocation},
		{Method: http.MethodPost, Path: revoke, Handle: withForm(h.revoke), EndsAccess: true},
	}
}

func (h Operators) list(c echo.Context, form url.Values, formErr error) error {
	page := views.OperatorsPage{Shell: h.shell(c)}
	all, err := h.Accounts.Operators(c.Request().Context(), page.Viewer)
	if err != nil {
		return err
	}
	list := pagedList{"operators", 50}
	found, err := models.PageOfAll(all, list.requested(c), func(user *models.User) string { return user.ID })
	if err != nil {
		return err
	}
	page.Operators, page.Pager = found.Items, list.pager(c, views.OperatorsPath, found.NextCursor)
	page.Several = len(all) > 1
	return renderForm(c, form, formErr, &page.Form, func() templ.Component { return views.Operators(page) })
}

func (h Operators) grant(c echo.Context, form url.Values) error {
	ctx := c.Request().Context()
	if _, err := h.Accounts.GrantOperator(ctx, handlers.Actor(c), form.Get("email")); err != nil {
		return h.list(c, form, err)
	}
	return h.redirect(c, views.OperatorsPath, models.NormalizeEmail(form.Get("email"))+" is an operator.")
}

// operatorInPath returns the operator whose id is in the path.
func (h Operators) operatorInPath(c echo.Context) (*models.User, error) {
	operators, err := h.Accounts.Operators(c.Request().Context(), handlers.Actor(c))
	if err != nil {
		return nil, err
	}
	i := slices.IndexFunc(operators, func(user models.User) bool { return user.ID == c.Param("id") })
	if i < 0 {
		return nil, models.Errorf(models.NotFound, "There is no operator %s.", models.Quote(c.Param("id")))
	}
	return &operators[i], nil
}

func (h Operators) confirmRevocation(c echo.Context) error {
	user, err := h.operatorInPath(c)
	if err != nil {
		return err
	}
	tokens, err := h.Accounts.ServiceTokensMadeBy(c.Request().Context(), handlers.Actor(c), user.Email)
	if err != nil {
		return err
	}
	return Render(c, http.StatusOK, views.RevokeOperator(user, tokens))
}

func (h Operators) revoke(c echo.Context, form url.Values) error {
	user, err := h.operatorInPath(c)
	if err != nil {
		return err
	}
	actor := handlers.Actor(c)
	ctx := c.Request().Context()
	if _, err := h.Accounts.RevokeOperator(ctx, actor, user.Email, form["token"]); err != nil {
		return h.list(c, nil, err)
	}
	if user.ID == actor.ID {
		return h.redirect(c, views.ProfilePath, "You are no longer an operator.")
	}
	return h.redirect(c, views.OperatorsPath, user.Email+" is no longer an operator.")
}
