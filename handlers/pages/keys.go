package pages

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/analytics"
	"keyward/internal/audit"
	"keyward/internal/keys"
	"keyward/internal/webhooks"
	"keyward/models"
	"keyward/views"
)

// Keys serves Developer > API Keys. Every member may look; owners and developers may change.
type Keys struct {
	Site
	API
	Keys     *keys.Service
	Trail    *audit.Trail
	Rollups  *analytics.Rollups
	Webhooks *webhooks.Service
}

// Routes lists the routes.
func (h Keys) Routes() []handlers.Route {
	const all, one = views.KeysPath, views.KeysPath + "/{id}"
	return []handlers.Route{
		{Method: http.MethodGet, Path: "/", Handle: redirectTo(all)},
		{Method: http.MethodGet, Path: "/settings/api-keys", Handle: redirectTo(all)},
		{Method: http.MethodGet, Path: all, Handle: h.list},
		{Method: http.MethodGet, Path: all + "/new", Handle: h.showNew},
		{Method: http.MethodPost, Path: all, Handle: withForm(h.create)},
		{Method: http.MethodGet, Path: one, Handle: h.show},
		{Method: http.MethodGet, Path: one + "/edit", Handle: h.showEdit},
		{Method: http.MethodPost, Path: one + "/edit", Handle: withForm(h.edit)},
		{Method: http.MethodGet, Path: one + "/rotate", Handle: h.confirm(views.RotatePage)},
		{Method: http.MethodPost, Path: one + "/rotate", Handle: withForm(h.rotate)},
		{
			Method: http.MethodPost, Path: one + "/end-grace", EndsAccess: true,
			Handle: h.act(h.Keys.EndGrace, "The old secret no longer works."),
		},
		{Method: http.MethodPost, Path: one + "/extend-grace", Handle: h.act(h.Keys.ExtendGrace, "The old secret has more time.")},
		{Method: http.MethodPost, Path: one + "/mend", Handle: withForm(h.mend)},
		{Method: http.MethodGet, Path: one + "/revoke", Handle: h.confirm(views.RevokePage)},
		{
			Method: http.MethodPost, Path: one + "/revoke", EndsAccess: true,
			Handle: h.act(h.Keys.Revoke, "The key is revoked. Every request with it is now refused."),
		},
	}
}

func (h Keys) list(c echo.Context) error {
	search := models.Trim(c.QueryParam("q"))
	page := views.KeyListPage{
		Shell:       h.shell(c),
		OnlyRevoked: c.QueryParam("status") == string(models.KeyRevoked),
	}
	fetch := func(revoked bool, cursor string) (models.Page[models.Key], error) {
		filter := keys.Filter{Search: search, Revoked: models.Some(revoked)}
		return h.Keys.List(c.Request().Context(), handlers.Actor(c), filter, models.PageRequest{Cursor: cursor})
	}
	var err error
	if page.Keys, err = fetch(page.OnlyRevoked, c.QueryParam("cursor")); err == nil && !page.OnlyRevoked {
		page.Revoked, err = fetch(true, "")
	}
	if err == nil {
		page.Vitals, err = h.vitals(c, slices.Concat(page.Keys.Items, page.Revoked.Items)...)
	}
	page.Pager = pager(c, page.Keys.NextCursor)
	return renderFiltered(c, err, &page.Search, func() templ.Component { return views.KeyList(page) })
}

const historyLength = 10

func (h Keys) show(c echo.Context) error {
	ctx, actor := c.Request().Context(), handlers.Actor(c)
	key, err := h.Keys.Get(ctx, actor, c.Param("id"))
	if err != nil {
		return err
	}
	page := h.keyPage(c, key)
	page.History, err = h.Trail.List(ctx, actor, audit.Filter{TargetID: key.ID}, models.PageRequest{Limit: historyLength})
	if err != nil {
		return err
	}
	if page.Advice, err = h.advice(c, key); err != nil {
		return err
	}
	if page.Report, err = h.Rollups.Report(ctx, actor, analytics.Query{Range: analytics.LastDay, KeyID: key.ID}); err != nil {
		return err
	}
	return Render(c, http.StatusOK, views.KeyDetail(page))
}

func (h Keys) keyPage(c echo.Context, key *models.Key) views.KeyPage {
	shell := h.shell(c)
	return views.KeyPage{
		Shell: shell, Key: key, Scopes: h.scopeChoices(shell, key.Scopes), DefaultGrace: h.Keys.DefaultGrace(),
		Plan: h.Keys.Plans.Of(shell.Account), OwnersOnly: h.Keys.MayHold(shell.Viewer, key.Scopes...) != nil,
	}
}

// withKeyToChange shows a form for the key in the path, unless sending it could only be refused.
func (h Keys) withKeyToChange(c echo.Context, show func(*models.Key) error) error {
	actor := handlers.Actor(c)
	if err := actor.Require(models.ManageKeys); err != nil {
		return err
	}
	key, err := h.Keys.Get(c.Request().Context(), actor, c.Param("id"))
	if err != nil {
		return err
	}
	if key.RevokedAt != nil {
		return h.redirect(c, views.KeyPath(key.ID), "This key was revoked, so it can no longer be changed.")
	}
	return show(key)
}

// confirm serves a dialog as a page of its own, for a browser without JavaScript.
func (h Keys) confirm(dialog func(views.KeyPage) templ.Component) echo.HandlerFunc {
	return func(c echo.Context) error {
		return h.withKeyToChange(c, func(key *models.Key) error { return Render(c, http.StatusOK, dialog(h.keyPage(c, key))) })
	}
}

func (h Keys) rotate(c echo.Context, form url.Values) (err error) {
	rotation := keys.Rotation{GraceSeconds: int64(h.Keys.DefaultGrace().Seconds())}
	rotation.Generation, _ = strconv.Atoi(form.Get("generation"))
	if form.Has("grace_seconds") {
		if rotation.GraceSeconds, err = strconv.ParseInt(form.Get("grace_seconds"), 10, 64); err != nil {
			return models.Invalid("grace_seconds", "Choose how long the old secret goes on working.")
		}
	}
	minted, err := h.Keys.Rotate(c.Request().Context(), handlers.Actor(c), c.Param("id"), rotation)
	return h.reveal(c, minted, err)
}

// act serves the forms whose only input is the key's id.
func (h Keys) act(change func(context.Context, models.Actor, string) (*models.Key, error), notice string) echo.HandlerFunc {
	return func(c echo.Context) error {
		key, err := change(c.Request().Context(), handlers.Actor(c), c.Param("id"))
		if err != nil {
			return err
		}
		return h.redirect(c, pathAfterForm(c, views.KeyPath(key.ID)), notice)
	}
}
