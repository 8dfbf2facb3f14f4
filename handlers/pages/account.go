package pages

import (
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/accounts"
	"keyward/internal/listings"
	"keyward/models"
	"keyward/views"
)

// Account serves Settings > Account. Every member may look, owners may change, and developers may also reset the sandbox.
type Account struct {
	Site
	Accounts *accounts.Service
	Listings *listings.Service
	// ServesListings is whether the built-in API is on, and its settings worth showing.
	ServesListings bool
}

// Routes lists the routes.
func (h Account) Routes() []handlers.Route {
	return []handlers.Route{
		{Method: http.MethodGet, Path: views.AccountPath, Handle: h.show},
		{Method: http.MethodPost, Path: views.AccountPath, Handle: withForm(h.save)},
		{Method: http.MethodGet, Path: views.SandboxResetPath, Handle: h.confirmReset},
		{Method: http.MethodPost, Path: views.SandboxResetPath, Handle: h.resetSandbox},
	}
}

func (h Account) show(c echo.Context) error {
	return Render(c, http.StatusOK, h.page(c)(views.Form{}))
}

// page shows what is stored, except in the fields that were just sent.
func (h Account) page(c echo.Context) func(views.Form) templ.Component {
	return func(form views.Form) templ.Component {
		shell := h.shell(c)
		values := url.Values{"time_zone": {shell.Account.TimeZone}, "allowed_ips": {strings.Join(shell.Account.AllowedIPs.Entries(), "\n")}}
		values.Set("require_second_factor", strconv.FormatBool(shell.Account.RequireSecondFactor))
		values.Set("revoke_leaked_keys", strconv.FormatBool(shell.Account.RevokeLeakedKeys))
		maps.Copy(values, form.Values)
		form.Values = values
		return views.Account(views.AccountPage{Shell: shell, Form: form, ServesListings: h.ServesListings, AllowlistsLocked: h.Accounts.Plans.AllowlistsLocked(shell.Account)})
	}
}

func (h Account) save(c echo.Context, form url.Values) (err error) {
	err = h.Accounts.SetPreferences(c.Request().Context(), handlers.Actor(c), accounts.Preferences{
		TimeZone:            models.Optional[string]{Set: form.Has("time_zone"), Value: form.Get("time_zone")},
		AllowedIPs:          allowlistIn(form),
		RequireSecondFactor: switchIn(form, "require_second_factor"),
		RevokeLeakedKeys:    switchIn(form, "revoke_leaked_keys"),
	})
	if err != nil {
		return renderAgain(c, form, err, h.page(c))
	}
	return h.redirect(c, views.AccountPath, savedNotice)
}

// switchIn reads a checkbox that has a hidden "false" before it.
func switchIn(form url.Values, name string) models.Optional[bool] {
	return models.Optional[bool]{Set: form.Has(name), Value: slices.Contains(form[name], "true")}
}

// allowlistIn leaves the list alone if the form had no field for it.
func allowlistIn(form url.Values) models.Optional[[]string] {
	return models.Optional[[]string]{Set: form.Has("allowed_ips"), Value: strings.Fields(models.Trim(form.Get("allowed_ips")))}
}

func (h Account) confirmReset(c echo.Context) error {
	if err := handlers.Actor(c).Require(models.ResetSandbox); err != nil {
		return err
	}
	return Render(c, http.StatusOK, views.SandboxResetPage())
}

func (h Account) resetSandbox(c echo.Context) error {
	if err := h.Listings.ResetSandbox(c.Request().Context(), handlers.Actor(c)); err != nil {
		return err
	}
	return h.redirect(c, views.AccountPath, "The sandbox is as it was at first.")
}
