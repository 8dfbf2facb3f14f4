package pages

import (
	"net/url"
	"strings"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/keys"
	"keyward/models"
	"keyward/views"
)

// shownBudgetField is a hidden field with the budget that the form had when it was opened.
const shownBudgetField = "shown_budget"

func parseBudget(form url.Values) *keys.BudgetInput {
	return keys.ParseBudget(form.Get("budget_credits"), form.Get("budget_calls"), form.Get("budget_period"))
}

// readBudget returns a change only if the user edited the budget. A form that was open while someone else changed
// the budget must not undo that change, because a member cannot raise a locked budget again.
func readBudget(form url.Values) models.Optional[*keys.BudgetInput] {
	hasFields := form.Has("budget_credits") || form.Has("budget_calls")
	isEdited := budgetFields(form) != form.Get(shownBudgetField)
	return models.Optional[*keys.BudgetInput]{Set: hasFields && isEdited, Value: parseBudget(form)}
}

// budgetFields returns the values of the budget's fields as one text.
func budgetFields(form url.Values) string {
	return strings.Join([]string{form.Get("budget_credits"), form.Get("budget_calls"), form.Get("budget_period")}, "/")
}

// setBudgetFields fills the form with a budget, which may be nil.
func setBudgetFields(form url.Values, budget *models.KeyBudget) {
	if budget == nil {
		budget = &models.KeyBudget{Period: models.BudgetMonth}
	}
	if budget.Credits != nil {
		form.Set("budget_credits", models.FormatCount(*budget.Credits))
	}
	if budget.Calls != nil {
		form.Set("budget_calls", models.FormatCount(*budget.Calls))
	}
	form.Set("budget_period", string(budget.Period))
	form.Set(shownBudgetField, budgetFields(form))
}

// budgetKeyID returns the key that a link has chosen for the operator's budget form.
func budgetKeyID(c echo.Context) string {
	return models.Shorten(c.QueryParam("key_id"), models.MaxNameLength)
}

// loadBudgets fills the operator's page with the customer's keys and their budgets.
func (h Operator) loadBudgets(c echo.Context, customer models.Actor, page *views.OperatorPage) (err error) {
	ctx := c.Request().Context()
	if page.Keys, err = h.Keys.Summaries(ctx, customer, budgetKeyID(c)); err != nil {
		return err
	}
	filter := keys.Filter{WithBudget: true, Revoked: models.Some(false)}
	page.Budgeted, err = h.Keys.List(ctx, customer, filter, models.PageRequest{})
	return err
}

// setBudget sets or removes the budget of one of a customer's keys.
func (h Operator) setBudget(c echo.Context, form url.Values) error {
	var input *keys.BudgetInput
	notice := "The key has no budget now."
	if !form.Has("remove") {
		notice = "The budget is set. The account's members can only lower it."
		if input = parseBudget(form); input == nil {
			return h.show(c, form, models.Invalid("budget", "Enter a limit on credits, on calls, or on both."))
		}
	}
	ctx := c.Request().Context()
	_, err := h.Keys.SetBudgetAsOperator(ctx, handlers.Actor(c), c.Param("id"), form.Get("key_id"), input)
	if err != nil {
		return h.show(c, form, err)
	}
	return h.redirect(c, customerPath(c), notice)
}
