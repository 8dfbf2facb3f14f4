package api

import (
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/accounts"
	"keyward/internal/accounts/deletion"
	accountexport "keyward/internal/accounts/export"
	"keyward/internal/billing/credits"
	"keyward/models"
)

const (
	accountsPath = "/admin/accounts"
	accountPath  = accountsPath + "/{" + handlers.AccountParameter + "}"
)

// Admin serves the routes with which the operator's own system manages customers. They need an admin service token.
type Admin struct {
	Accounts *accounts.Service
	Deletion *deletion.Service
	Exports  *accountexport.Service
	Meter    *credits.Meter
	Keys     Keys
}

// Routes lists the routes.
func (h Admin) Routes() []handlers.Route {
	routes := []handlers.Route{
		{Method: http.MethodGet, Path: accountsPath, Handle: h.list},
		{Method: http.MethodPost, Path: accountsPath, Handle: h.create},
		{Method: http.MethodGet, Path: accountPath, Handle: h.inAccount(h.show)},
		{Method: http.MethodPatch, Path: accountPath, Handle: h.inAccount(h.edit)},
		{Method: http.MethodDelete, Path: accountPath, Handle: h.inAccount(h.delete), EndsAccess: true},
		{Method: http.MethodPost, Path: accountPath + "/export", Handle: h.inAccount(h.export)},
		{Method: http.MethodPost, Path: accountPath + "/credits", Handle: h.inAccount(h.addCredits)},
		{Method: http.MethodDelete, Path: accountPath + "/visitors", Handle: h.removeVisitor, EndsAccess: true},
		{Method: http.MethodPost, Path: "/admin/portal-links", Handle: h.createPortalLink},
	}
	h.Keys.Path = accountPath + "/keys"
	h.Keys.ShowsMetadata = true
	for _, route := range h.Keys.Routes() {
		handle := route.Handle
		route.Handle = h.inAccount(func(c echo.Context, _ *models.Account) error { return handle(c) })
		routes = append(routes, route)
	}
	return routes
}

// inAccount loads the account that the path names, and passes it to handle.
func (h Admin) inAccount(handle func(echo.Context, *models.Account) error) echo.HandlerFunc {
	return func(c echo.Context) error {
		account, err := h.Accounts.Get(c.Request().Context(), c.Param(handlers.AccountParameter))
		if err != nil {
			return err
		}
		return handle(c, account)
	}
}

type accountBody struct {
	ID            string           `json:"id"`
	Name          string           `json:"name"`
	ExternalID    *string          `json:"external_id"`
	Plan          string           `json:"plan"`
	PerMinute     models.Limit     `json:"per_minute"`
	PerDay        models.Limit     `json:"per_day"`
	PerMonth      models.Limit     `json:"per_month"`
	MaxKeys       models.Limit     `json:"max_keys"`
	MaxStorage    models.ByteLimit `json:"max_storage"`
	SandboxPerDay models.Limit     `json:"sandbox_per_day"`
	Metadata      json.RawMessage  `json:"metadata"`
	Suspended     bool             `json:"suspended"`
	CreatedAt     time.Time        `json:"created_at"`
}

type accountWithUsage struct {
	accountBody
	Usage        summaryBody `json:"usage"`
	StorageUsed  int64       `json:"storage_used"`
	SandboxToday int64       `json:"sandbox_today"`
}

func (h Admin) present(account *models.Account) accountBody {
	plan := h.Meter.Plans.Of(account)
	return accountBody{
		ID:            account.ID,
		Name:          account.Name,
		ExternalID:    account.ExternalID,
		Plan:          account.Plan,
		PerMinute:     plan.PerMinute,
		PerDay:        plan.PerDay,
		PerMonth:      plan.PerMonth,
		Metadata:      account.Metadata.JSON(),
		Suspended:     account.SuspendedAt != nil,
		CreatedAt:     account.CreatedAt,
		MaxKeys:       plan.MaxKeys,
		MaxStorage:    plan.MaxStorage,
		SandboxPerDay: plan.SandboxPerDay,
	}
}

func (h Admin) list(c echo.Context) error {
	filter := accounts.Filter{Search: c.QueryParam("q")}
	if c.QueryParams().Has("external_id") {
		filter.ExternalID = models.Some(c.QueryParam("external_id"))
	}
	return list(c, func(page models.PageRequest) (models.Page[models.Account], error) {
		return h.Accounts.All(c.Request().Context(), handlers.Actor(c), filter, page)
	}, h.present)
}

func (h Admin) create(c echo.Context) error {
	var input accounts.Customer
	if err := decode(c, &input); err != nil {
		return err
	}
	account, err := h.Accounts.AddCustomer(c.Request().Context(), handlers.Actor(c), input)
	if err != nil {
		return err
	}
	return created(c, account.ID, h.present(account))
}

func (h Admin) show(c echo.Context, account *models.Account) error {
	usage, err := h.Meter.ReadWithCaps(c.Request().Context(), account)
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, accountWithUsage{
		accountBody:  h.present(account),
		Usage:        presentUsage(usage),
		StorageUsed:  usage.Storage,
		SandboxToday: usage.SandboxToday,
	})
}

func (h Admin) edit(c echo.Context, account *models.Account) error {
	var changes accounts.OperatorChanges
	if err := decode(c, &changes); err != nil {
		return err
	}
	return h.applyChanges(c, account, changes)
}

func (h Admin) delete(c echo.Context, account *models.Account) error {
	var noTypedName models.Optional[string]
	if err := h.Deletion.DeleteCustomer(c.Request().Context(), handlers.Actor(c), account.ID, noTypedName); err != nil {
		return err
	}
	return c.NoContent(http.StatusNoContent)
}

func (h Admin) export(c echo.Context, _ *models.Account) error {
	return handlers.SendExport(c, h.Exports, handlers.Actor(c))
}

func (h Admin) addCredits(c echo.Context, account *models.Account) error {
	var input struct {
		Amount    int64  `json:"amount"`
		Reference string `json:"reference"`
	}
	if err := decode(c, &input); err != nil {
		return err
	}
	if input.Amount == 0 {
		return models.Invalid("amount", "The amount is required: a number of credits, below zero to take some away.")
	}
	err := h.applyChanges(c, account, accounts.OperatorChanges{AddCredits: input.Amount, Reference: input.Reference})
	// The ledger names the amount as the dashboard's form does.
	if problem, ok := errors.AsType[*models.Error](err); ok && len(problem.Fields["credits"]) > 0 {
		return models.Invalid("amount", "%s", problem.Fields["credits"][0])
	}
	return err
}

func (h Admin) applyChanges(c echo.Context, account *models.Account, changes accounts.OperatorChanges) error {
	account, err := h.Accounts.ApplyOperatorChanges(c.Request().Context(), handlers.Actor(c), account.ID, changes)
	if err != nil {
		return err
	}
	return h.show(c, account)
}

type portalLinkBody struct {
	URL       string    `json:"url"`
	ExpiresAt time.Time `json:"expires_at"`
}

func (h Admin) createPortalLink(c echo.Context) error {
	var input accounts.PortalRequest
	if err := decode(c, &input); err != nil {
		return err
	}
	link, expiresAt, err := h.Accounts.PortalLink(c.Request().Context(), handlers.Actor(c), input)
	if err != nil {
		return err
	}
	return c.JSON(http.StatusCreated, portalLinkBody{URL: link, ExpiresAt: expiresAt})
}

func (h Admin) removeVisitor(c echo.Context) error {
	if err := h.Accounts.RemoveVisitor(c.Request().Context(), handlers.Actor(c), c.QueryParam("email")); err != nil {
		return err
	}
	return c.NoContent(http.StatusNoContent)
}
