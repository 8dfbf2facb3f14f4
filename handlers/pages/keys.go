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

// Keys serves Developer > API Keys. Every member may view keys. Owners and developers may change them.
type Keys struct {
	Site
	API
	Keys     *keys.Service
	Trail    *audit.Trail
	Rollups  *analytics.Rollups
	Webhooks *webhooks.Service
}

// Routes returns the routes that this handler serves.
func (h Keys) Routes() []handlers.Route {
	const all = views.KeysPath
	const one = views.KeysPath + "/{id}"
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
		{Method: http.MethodGet, Path: one + "/end-grace", Handle: h.confirmEndOfGrace},
		{
			Method:     http.MethodPost,
			Path:       one + "/end-grace",
			EndsAccess: true,
			Handle:     h.act(h.Keys.EndGrace, "The old secret no longer works."),
		},
		{
			Method: http.MethodPost,
			Path:   one + "/extend-grace",
			Handle: h.act(h.Keys.ExtendGrace, "The old secret has more time."),
		},
		{Method: http.MethodPost, Path: one + "/mend", Handle: withForm(h.applyFix)},
		{Method: http.MethodGet, Path: one + "/revoke", Handle: h.confirm(views.RevokePage)},
		{
			Method:     http.MethodPost,
			Path:       one + "/revoke",
			EndsAccess: true,
			Handle:     h.act(h.Keys.Revoke, "The key is revoked. Every request with it is now refused."),
		},
	}
}

func (h Keys) list(c echo.Context) error {
	page := views.KeyListPage{
		Shell:       h.shell(c),
		OnlyRevoked: c.QueryParam("status") == string(models.KeyRevoked),
	}
	err := h.loadList(c, &page)
	page.Pager = pager(c, page.Keys.NextCursor)
	return renderFiltered(c, err, &page.Search, func() templ.Component { return views.KeyList(page) })
}

// loadList fills page with the keys that match the search, and with their health.
func (h Keys) loadList(c echo.Context, page *views.KeyListPage) (err error) {
	search := models.Trim(c.QueryParam("q"))
	ctx := c.Request().Context()
	fetch := func(revoked bool, cursor string) (models.Page[models.Key], error) {
		filter := keys.Filter{Search: search, Revoked: models.Some(revoked)}
		return h.Keys.List(ctx, handlers.Actor(c), filter, models.PageRequest{Cursor: cursor})
	}
	page.Keys, err = fetch(page.OnlyRevoked, c.QueryParam("cursor"))
	if err != nil {
		return err
	}
	if !page.OnlyRevoked {
		page.Revoked, err = fetch(true, "")
		if err != nil {
			return err
		}
	}
	listed := slices.Concat(page.Keys.Items, page.Revoked.Items)
	if page.Creators, err = h.Keys.Creators(ctx, listed); err != nil {
		return err
	}
	page.MayHold = func(key *models.Key) bool { return h.Keys.MayHold(page.Viewer, key.Scopes...) == nil }
	page.Health, err = h.health(c, listed...)
	return err
}

const historyLength = 10

func (h Keys) show(c echo.Context) error {
	ctx := c.Request().Context()
	actor := handlers.Actor(c)
	key, err := h.Keys.Get(ctx, actor, c.Param("id"))
	if err != nil {
		return err
	}
	page := h.keyPage(c, key)
	history := audit.Filter{TargetID: key.ID}
	page.History, err = h.Trail.List(ctx, actor, history, models.PageRequest{Limit: historyLength})
	if err != nil {
		return err
	}
	page.Advice, err = h.advice(c, key)
	if err != nil {
		return err
	}
	page.Report, err = h.Rollups.Report(ctx, actor, analytics.Query{Range: analytics.LastDay, KeyID: key.ID})
	if err != nil {
		return err
	}
	return Render(c, http.StatusOK, views.KeyDetail(page))
}

func (h Keys) keyPage(c echo.Context, key *models.Key) views.KeyPage {
	shell := h.shell(c)
	return views.KeyPage{
		Shell:        shell,
		Key:          key,
		Scopes:       h.scopeChoices(shell, key.Scopes),
		DefaultGrace: h.Keys.DefaultGrace(),
		Plan:         h.Keys.Plans.Of(shell.Account),
		OwnersOnly:   h.Keys.MayHold(shell.Viewer, key.Scopes...) != nil,
	}
}

// withKeyToChange loads the key in the path and calls show, if the user may change the key and the key
// is not revoked. This avoids showing a form that could only be rejected.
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
		return h.withKeyToChange(c, func(key *models.Key) error {
			return Render(c, http.StatusOK, dialog(h.keyPage(c, key)))
		})
	}
}

func (h Keys) confirmEndOfGrace(c echo.Context) error {
	return h.withKeyToChange(c, func(key *models.Key) error {
		page := h.keyPage(c, key)
		page.Back = pathAfterForm(c, views.KeyPath(key.ID))
		if key.Status(page.Now) != models.KeyRotating {
			return h.redirect(c, page.Back, "This key has no old secret that still works.")
		}
		if query := c.QueryString(); query != "" {
			page.ReturnQuery = "?" + query
		}
		return Render(c, http.StatusOK, views.EndGracePage(page))
	})
}

func (h Keys) rotate(c echo.Context, form url.Values) (err error) {
	rotation := keys.Rotation{GraceSeconds: int64(h.Keys.DefaultGrace().Seconds())}
	rotation.Generation, _ = strconv.Atoi(form.Get("generation"))
	if form.Has("grace_seconds") {
		rotation.GraceSeconds, err = strconv.ParseInt(form.Get("grace_seconds"), 10, 64)
		if err != nil {
			return models.Invalid("grace_seconds", "Choose how long the old secret goes on working.")
		}
	}
	minted, err := h.Keys.Rotate(c.Request().Context(), handlers.Actor(c), c.Param("id"), rotation)
	if err != nil {
		return h.handleMintError(c, err)
	}
	return h.reveal(c, minted)
}

// keyAction changes the key with the given id, and returns the changed key.
type keyAction func(ctx context.Context, actor models.Actor, id string) (*models.Key, error)

// act returns a handler that runs change on the key in the path, and then redirects with notice.
func (h Keys) act(change keyAction, notice string) echo.HandlerFunc {
	return func(c echo.Context) error {
		key, err := change(c.Request().Context(), handlers.Actor(c), c.Param("id"))
		if err != nil {
			return err
		}
		return h.redirect(c, pathAfterForm(c, views.KeyPath(key.ID)), notice)
	}
}
