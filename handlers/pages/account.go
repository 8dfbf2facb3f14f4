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

// Account serves Settings > Account. Every member may view the page, and owners may change the settings.
// Owners and developers may reset the sandbox.
type Account struct {
	Site
	Accounts *accounts.Service
	Listings *listings.Service
	// ServesListings is true if the built-in API is on. Otherwise the page hides that API's settings.
	ServesListings bool
}

// Routes returns the routes that this handler serves.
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

// page returns the settings page. Each field shows the submitted value, if any, or else the stored value.
func (h Account) page(c echo.Context) func(views.Form) templ.Component {
	return func(form views.Form) templ.Component {
		shell := h.shell(c)
		account := shell.Account
		values := url.Values{
			"time_zone":             {account.TimeZone},
			"allowed_ips":           {strings.Join(account.AllowedIPs.Entries(), "\n")},
			"require_second_factor": {strconv.FormatBool(account.RequireSecondFactor)},
			"revoke_leaked_keys":    {strconv.FormatBool(account.RevokeLeakedKeys)},
		}
		maps.Copy(values, form.Values)
		form.Values = values
		return views.Account(views.AccountPage{
			Shell:            shell,
			Form:             form,
			ServesListings:   h.ServesListings,
			AllowlistsLocked: h.Accounts.Plans.AllowlistsLocked(account),
		})
	}
}

func (h Account) save(c echo.Context, form url.Values) (err error) {
	err = h.Accounts.SetPreferences(c.Request().Context(), handlers.Actor(c), accounts.Preferences{
		TimeZone:            models.Optional[string]{Set: form.Has("time_zone"), Value: form.Get("time_zone")},
		AllowedIPs:          readAllowlist(form),
		RequireSecondFactor: readCheckbox(form, "require_second_factor"),
		RevokeLeakedKeys:    readCheckbox(form, "revoke_leaked_keys"),
	})
	if err != nil {
		return renderAgain(c, form, err, h.page(c))
	}
	return h.redirect(c, views.AccountPath, savedNotice)
}

// readCheckbox reads a checkbox that follows a hidden field with the same name and the value "false".
// Browsers omit an unticked checkbox, so the hidden field shows that the form included the setting.
func readCheckbox(form url.Values, name string) models.Optional[bool] {
	return models.Optional[bool]{Set: form.Has(name), Value: slices.Contains(form[name], "true")}
}

// readAllowlist returns an unset value if the form has no allowlist field, so that the stored list is kept.
func readAllowlist(form url.Values) models.Optional[[]string] {
	entries := strings.Fields(models.Trim(form.Get("allowed_ips")))
	return models.Optional[[]string]{Set: form.Has("allowed_ips"), Value: entries}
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
