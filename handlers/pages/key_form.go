package pages

import (
	"cmp"
	"crypto/rand"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/catalog"
	"keyward/internal/keys"
	"keyward/models"
	"keyward/views"
)

func (h Keys) showNew(c echo.Context) error {
	if err := handlers.Actor(c).Require(models.ManageKeys); err != nil {
		return err
	}
	values := url.Values{"scopes": {keys.DefaultScope}, "submission_id": {rand.Text()}}
	setBudgetFields(values, nil)
	return Render(c, http.StatusOK, h.keyForm(c, nil)(views.Form{Values: values}))
}

func (h Keys) create(c echo.Context, form url.Values) error {
	minted, err := h.Keys.Create(c.Request().Context(), handlers.Actor(c), keys.New{
		Input:        readKeyInput(form),
		Environment:  form.Get("environment"),
		SubmissionID: form.Get("submission_id"),
	})
	if models.HasCode(err, models.ValidationFailed) || models.HasCode(err, models.Conflict) {
		return renderAgain(c, form, err, h.keyForm(c, nil))
	}
	if err != nil {
		return h.handleMintError(c, err)
	}
	return h.reveal(c, minted)
}

func (h Keys) showEdit(c echo.Context) error {
	return h.withKeyToChange(c, func(key *models.Key) error {
		return Render(c, http.StatusOK, h.keyForm(c, key)(views.Form{Values: keyFormValues(key)}))
	})
}

func (h Keys) edit(c echo.Context, form url.Values) error {
	return h.withKeyToChange(c, func(key *models.Key) error {
		input := readKeyInput(form)
		// The form shows only the date of the expiry. An unchanged date must keep the stored time of day.
		input.ExpiresAt.Set = input.ExpiresAt.Value != keyFormValues(key).Get("expires_at")
		_, err := h.Keys.Edit(c.Request().Context(), handlers.Actor(c), key.ID, input)
		if errors.Is(err, keys.ErrBudgetLocked) {
			err = models.Invalid("budget", "%v", err) // The user can fix this in the form.
		}
		if err != nil {
			return renderAgain(c, form, err, h.keyForm(c, key))
		}
		return h.redirect(c, views.KeyPath(key.ID), savedNotice)
	})
}

// keyForm returns the form that edits key. If key is nil, the form creates a key.
func (h Keys) keyForm(c echo.Context, key *models.Key) func(views.Form) templ.Component {
	var keyScopes []string
	if key != nil {
		keyScopes = key.Scopes
	}
	return func(form views.Form) templ.Component {
		shell := h.shell(c)
		plans := h.Keys.Plans
		return views.KeyForm(views.KeyFormPage{
			Shell:            shell,
			Form:             form,
			Key:              key,
			Scopes:           h.scopeChoices(shell, keyScopes),
			ScopesOptional:   !h.Catalog.KeysNeedScope(),
			PlanLimit:        plans.Of(shell.Account).PerMinute,
			AllowlistsLocked: plans.AllowlistsLocked(shell.Account),
			NoSandbox:        h.NoSandbox,
		})
	}
}

func readKeyInput(form url.Values) keys.Input {
	input := keys.Input{
		Name: models.Some(form.Get("name")),
		// The slice must not be nil: nil selects the default scope, even if the user unticked that scope.
		Scopes:     models.Some(append([]string{}, form["scopes"]...)),
		ExpiresAt:  models.Some(form.Get("expires_at")),
		AllowedIPs: readAllowlist(form),
		Budget:     readBudget(form),
	}
	input.PerMinute.Set = form.Has("rate_limit_per_minute")
	if text := models.Trim(form.Get("rate_limit_per_minute")); text != "" {
		// Text that is not a number leaves the limit at 0. The service rejects 0 and names the valid range.
		input.PerMinute.Value = new(models.Limit)
		if count, ok := models.ParseCount(text); ok {
			*input.PerMinute.Value = models.Limit(count)
		}
	}
	return input
}

func keyFormValues(key *models.Key) url.Values {
	values := url.Values{
		"name":        {key.Name},
		"scopes":      key.Scopes,
		"allowed_ips": {strings.Join(key.AllowedIPs.Entries(), "\n")},
	}
	setBudgetFields(values, key.Budget)
	if key.PerMinute != nil {
		values.Set("rate_limit_per_minute", key.PerMinute.String())
	}
	if key.ExpiresAt != nil {
		values.Set("expires_at", key.ExpiresAt.Format(time.DateOnly))
	}
	return values
}

// scopeChoices lists the API's scopes. It adds the scopes in keyScopes that the API no longer has.
// A scope in keyScopes keeps the key's spelling, so that saving the form does not change what the upstream gets.
func (h Keys) scopeChoices(shell views.Shell, keyScopes []string) []views.Scope {
	var choices []views.Scope
	for _, scope := range h.Catalog.Scopes {
		choice := views.Scope{Name: scope.Name, ReadsOnly: true}
		if i := h.Catalog.Spellings.Index(keyScopes, scope.Name); i >= 0 {
			choice.Name = keyScopes[i]
		}
		if plan := h.Keys.Plans.UpgradeFor(shell.Account, scope.Name); plan != "" {
			choice.Locked = plan + " plan"
		} else if h.Keys.MayHold(shell.Viewer, scope.Name) != nil {
			choice.Locked = "Owners only"
		}
		for _, route := range scope.Routes {
			choice.Routes = append(choice.Routes, describeRoute(route))
			choice.ReadsOnly = choice.ReadsOnly && catalog.IsSafe(route.Method)
		}
		choices = append(choices, choice)
	}
	for _, name := range keyScopes {
		if !h.Catalog.Spellings.Holds(h.Catalog.ScopeNames(), name) {
			choices = append(choices, views.Scope{Name: name})
		}
	}
	slices.SortFunc(choices, func(a, b views.Scope) int {
		return cmp.Or(cmp.Compare(strings.ToLower(a.Name), strings.ToLower(b.Name)), cmp.Compare(a.Name, b.Name))
	})
	return choices
}
