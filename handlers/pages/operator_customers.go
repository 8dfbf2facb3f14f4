package pages

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/accounts"
	"keyward/internal/operator"
	"keyward/models"
	"keyward/views"
)

const (
	accountsPerPage = 25
	newestFirst     = "newest"
)

func (h Operator) list(c echo.Context) error {
	page := views.OperatorListPage{Shell: h.shell(c)}
	found, listErr := h.findAccounts(c)
	for i := range found.Items {
		usage, err := h.Meter.Read(c.Request().Context(), &found.Items[i])
		if err != nil {
			return err
		}
		page.Customers = append(page.Customers, views.Customer{Account: &found.Items[i], Usage: usage})
	}
	page.Pager = pager(c, found.NextCursor)
	return renderFiltered(c, listErr, &page.Filter, func() templ.Component { return views.OperatorList(page) })
}

func (h Operator) findAccounts(c echo.Context) (page models.Page[models.Account], err error) {
	ctx, actor := c.Request().Context(), handlers.Actor(c)
	problems := models.FieldErrors{}
	wanted := cmp.Or(c.QueryParam("sort"), string(operator.ByMonth))
	order := models.Choose(problems, "sort", wanted, operator.ByMonth, operator.ByToday, newestFirst)
	if err := cmp.Or(actor.RequireOperator(), problems.Err()); err != nil {
		return page, err
	}
	search, request := c.QueryParam("q"), requestedPage(c, accountsPerPage)
	if order == newestFirst {
		return h.Accounts.All(ctx, actor, accounts.Filter{Search: search}, request)
	}
	return h.Service.Busiest(ctx, actor, search, order, request)
}

func (h Operator) newCustomerForm(c echo.Context) func(views.Form) templ.Component {
	return func(form views.Form) templ.Component {
		return views.NewCustomer(views.NewCustomerPage{
			Shell: h.shell(c),
			Form:  form,
			Plans: h.Meter.Plans,
			Mails: h.Accounts.Mailer != nil,
		})
	}
}

func (h Operator) showNew(c echo.Context) error {
	if err := handlers.Actor(c).RequireOperator(); err != nil {
		return err
	}
	return Render(c, http.StatusOK, h.newCustomerForm(c)(views.Form{}))
}

func (h Operator) create(c echo.Context, form url.Values) error {
	customer := accounts.Customer{Name: form.Get("name"), ExternalID: form.Get("external_id"), Plan: form.Get("plan")}
	result, err := h.Accounts.Onboard(c.Request().Context(), handlers.Actor(c), customer, form.Get("email"))
	if result.Account == nil {
		return renderAgain(c, form, err, h.newCustomerForm(c))
	}
	path := views.CustomerPath(result.Account.ID)
	if problem, ok := errors.AsType[*models.Error](err); ok {
		return h.redirect(c, path, "The account is created, but its owner is not invited. "+problem.Message)
	}
	if err != nil {
		return err
	}
	return h.showInvitation(c, result.Account, result.Link)
}

func (h Operator) invite(c echo.Context, form url.Values) error {
	return h.unlessRepeated(c, form, customerPath(c), func() error {
		ctx := c.Request().Context()
		link, err := h.Accounts.InviteFirstOwner(ctx, handlers.Actor(c), c.Param("id"), form.Get("email"))
		if err != nil {
			return h.show(c, form, err)
		}
		account, err := h.Accounts.Get(ctx, c.Param("id"))
		if err != nil {
			return err
		}
		return h.showInvitation(c, account, link)
	})
}

// showInvitation ends a form that invited an owner. link is empty if the invitation was mailed.
func (h Operator) showInvitation(c echo.Context, account *models.Account, link string) error {
	if link == "" {
		return h.redirect(c, views.CustomerPath(account.ID), "The owner's invitation is sent.")
	}
	return Render(c, http.StatusOK, views.OwnerInvited(h.shell(c), account, link))
}

func (h Operator) loadTeam(c echo.Context, actor models.Actor, page *views.OperatorPage) (err error) {
	if page.Team, err = readTeam(c, h.Accounts, actor, views.CustomerPath(actor.AccountID)); err != nil {
		return err
	}
	page.HasOwner, err = h.Accounts.HasInvitingOwner(c.Request().Context(), actor)
	return err
}
