package pages

import (
	"context"
	"net/http"
	"net/url"
	"strconv"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/webhooks"
	"keyward/models"
	"keyward/views"
)

// Webhooks serves Developer > Webhooks, to owners and developers.
type Webhooks struct {
	Site
	Webhooks *webhooks.Service
}

// Routes returns the routes that this handler serves.
func (h Webhooks) Routes() []handlers.Route {
	const all = views.WebhooksPath
	const one = views.WebhooksPath + "/{id}"
	switchOff := func(ctx context.Context, actor models.Actor, id string) error {
		return h.Webhooks.Disable(ctx, actor, id, "It was switched off by "+actor.Name+".")
	}
	endGrace := h.act(h.Webhooks.EndSecretGrace,
		"Deliveries are no longer signed with the old secret. Remove it from your receiver too.")
	return []handlers.Route{
		{Method: http.MethodGet, Path: all, Handle: h.list},
		{
			Method: http.MethodGet,
			Path:   all + "/new",
			Handle: func(c echo.Context) error {
				return h.showForm(c, nil, c.QueryParams(), nil)
			},
		},
		{Method: http.MethodPost, Path: all, Handle: h.once(all, h.create)},
		{
			Method: http.MethodGet,
			Path:   one,
			Handle: func(c echo.Context) error {
				return h.show(c, c.Param("id"), "")
			},
		},
		{Method: http.MethodGet, Path: one + "/edit", Handle: h.withEndpoint(h.showEdit)},
		{Method: http.MethodPost, Path: one + "/edit", Handle: h.withEndpoint(h.edit)},
		{Method: http.MethodGet, Path: one + "/rotate", Handle: h.duringGrace(confirmSecondRotation)},
		{Method: http.MethodPost, Path: one + "/rotate", Handle: withForm(h.rotate)},
		{Method: http.MethodGet, Path: one + "/end-grace", Handle: h.duringGrace(h.confirmEndOfGrace)},
		{Method: http.MethodPost, Path: one + "/end-grace", Handle: endGrace, EndsAccess: true},
		{Method: http.MethodPost, Path: one + "/test", Handle: withForm(h.sendTest)},
		{Method: http.MethodPost, Path: one + "/deliveries/{delivery}/resend", Handle: h.resend},
		{
			Method: http.MethodPost,
			Path:   one + "/on",
			Handle: h.act(h.Webhooks.Enable, "The endpoint is on, and gets what it has missed."),
		},
		{Method: http.MethodPost, Path: one + "/off", Handle: h.act(switchOff, ""), EndsAccess: true},
		{Method: http.MethodGet, Path: one + "/delete", Handle: h.withEndpoint(confirmDelete)},
		{Method: http.MethodPost, Path: one + "/delete", Handle: h.delete, EndsAccess: true},
	}
}

func (h Webhooks) list(c echo.Context) error {
	endpoints, err := h.Webhooks.List(c.Request().Context(), handlers.Actor(c), models.PageRequest{})
	if err != nil {
		return err
	}
	return Render(c, http.StatusOK, views.Webhooks(h.shell(c), endpoints.Items))
}

const deliveriesPerPage = 20

func (h Webhooks) show(c echo.Context, id string, secret models.Secret) (err error) {
	ctx := c.Request().Context()
	page := views.EndpointPage{Shell: h.shell(c), Secret: secret}
	page.Endpoint, err = h.Webhooks.Get(ctx, page.Viewer, id)
	if err != nil {
		return err
	}
	deliveries, err := h.Webhooks.Deliveries(ctx, page.Viewer, id, requestedPage(c, deliveriesPerPage))
	if err != nil {
		return err
	}
	page.Deliveries = deliveries.Items
	// A secret is shown in the response to a form, where pagination links would point to the form's URL.
	if secret == "" {
		page.Pager = pager(c, deliveries.NextCursor)
	}
	return Render(c, http.StatusOK, views.Endpoint(page))
}

func (h Webhooks) showForm(c echo.Context, endpoint *models.Endpoint, form url.Values, formErr error) error {
	page := views.EndpointFormPage{Shell: h.shell(c), Endpoint: endpoint}
	if err := page.Viewer.Require(models.ManageWebhooks); err != nil {
		return err
	}
	for _, kind := range h.Webhooks.Catalog {
		page.Events = append(page.Events, views.Choice{Value: string(kind.Type), Label: kind.Description})
	}
	return renderForm(c, form, formErr, &page.Form, func() templ.Component { return views.EndpointForm(page) })
}

func readEndpointInput(form url.Values) webhooks.EndpointInput {
	return webhooks.EndpointInput{
		URL:         form.Get("url"),
		Events:      form["events"],
		Environment: form.Get("environment"),
	}
}

func (h Webhooks) create(c echo.Context, form url.Values) error {
	signed, err := h.Webhooks.Create(c.Request().Context(), handlers.Actor(c), readEndpointInput(form))
	if err != nil {
		return h.showForm(c, nil, form, err)
	}
	return h.show(c, signed.Endpoint.ID, signed.Secret)
}

func (h Webhooks) showEdit(c echo.Context, endpoint *models.Endpoint) error {
	form := url.Values{"url": {endpoint.URL}}
	for _, event := range endpoint.Events {
		form.Add("events", string(event))
	}
	return h.showForm(c, endpoint, form, nil)
}

func (h Webhooks) edit(c echo.Context, endpoint *models.Endpoint) error {
	form, err := readForm(c)
	if err != nil {
		return h.showForm(c, endpoint, form, err)
	}
	err = h.Webhooks.Edit(c.Request().Context(), handlers.Actor(c), endpoint.ID, readEndpointInput(form))
	if err != nil {
		return h.showForm(c, endpoint, form, err)
	}
	return h.redirect(c, views.EndpointPath(endpoint.ID), "The changes are saved.")
}

func (h Webhooks) rotate(c echo.Context, form url.Values) error {
	// An invalid number becomes 0, which matches no secret's generation.
	generation, _ := strconv.Atoi(form.Get("generation"))
	ctx := c.Request().Context()
	signed, err := h.Webhooks.RotateSecret(ctx, handlers.Actor(c), c.Param("id"), generation)
	if err != nil {
		return err
	}
	return h.show(c, signed.Endpoint.ID, signed.Secret)
}

const queuedNotice = "It is on its way. Reload to see how it went."

func (h Webhooks) sendTest(c echo.Context, form url.Values) error {
	return h.act(func(ctx context.Context, actor models.Actor, id string) error {
		return h.Webhooks.SendTest(ctx, actor, id, models.EventType(form.Get("type")))
	}, queuedNotice)(c)
}

func (h Webhooks) resend(c echo.Context) error {
	return h.act(func(ctx context.Context, actor models.Actor, id string) error {
		return h.Webhooks.Resend(ctx, actor, id, c.Param("delivery"))
	}, queuedNotice)(c)
}

// duringGrace is withEndpoint for a question about the old secret. Without one, it leads to the endpoint's page.
func (h Webhooks) duringGrace(ask func(echo.Context, *models.Endpoint) error) echo.HandlerFunc {
	return h.withEndpoint(func(c echo.Context, endpoint *models.Endpoint) error {
		if !endpoint.InGrace(h.Clock.Now()) {
			return h.redirect(c, pathAfterForm(c, views.EndpointPath(endpoint.ID)), "No old secret is in use.")
		}
		return ask(c, endpoint)
	})
}

func confirmSecondRotation(c echo.Context, endpoint *models.Endpoint) error {
	return Render(c, http.StatusOK, views.RotateEndpointPage(endpoint))
}

func (h Webhooks) confirmEndOfGrace(c echo.Context, endpoint *models.Endpoint) error {
	back := pathAfterForm(c, views.EndpointPath(endpoint.ID))
	return Render(c, http.StatusOK, views.EndEndpointGracePage(endpoint, h.Clock.Now(), back))
}

func confirmDelete(c echo.Context, endpoint *models.Endpoint) error {
	return Render(c, http.StatusOK, views.DeleteEndpointPage(endpoint))
}

func (h Webhooks) delete(c echo.Context) error {
	_, err := h.Webhooks.Delete(c.Request().Context(), handlers.Actor(c), c.Param("id"))
	if err != nil {
		return err
	}
	return h.redirect(c, views.WebhooksPath, "The endpoint is deleted.")
}

// act returns a handler that runs action on the endpoint in the path, and then redirects with notice.
func (h Webhooks) act(action func(context.Context, models.Actor, string) error, notice string) echo.HandlerFunc {
	return func(c echo.Context) error {
		err := action(c.Request().Context(), handlers.Actor(c), c.Param("id"))
		if err != nil {
			return err
		}
		return h.redirect(c, pathAfterForm(c, views.EndpointPath(c.Param("id"))), notice)
	}
}

func (h Webhooks) withEndpoint(handle func(echo.Context, *models.Endpoint) error) echo.HandlerFunc {
	return func(c echo.Context) error {
		endpoint, err := h.Webhooks.Get(c.Request().Context(), handlers.Actor(c), c.Param("id"))
		if err != nil {
			return err
		}
		return handle(c, endpoint)
	}
}
