package pages

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/accounts"
	"keyward/internal/keys"
	"keyward/models"
	"keyward/views"
)

// Members serves Settings > Members. Every member may look; owners may change.
type Members struct {
	Site
	Accounts *accounts.Service
	Keys     *keys.Service
}

// Routes lists the routes.
func (h Members) Routes() []handlers.Route {
	const one = views.MembersPath + "/{id}"
	return []handlers.Route{
		{Method: http.MethodGet, Path: views.MembersPath, Handle: func(c echo.Context) error { return h.list(c, nil, "", nil) }},
		{Method: http.MethodPost, Path: views.MembersPath, Handle: withForm(h.invite)},
		{Method: http.MethodPost, Path: views.InvitationsPath + "/{id}/withdraw", Handle: h.withdraw, EndsAccess: true},
		{Method: http.MethodPost, Path: one + "/role", Handle: withForm(h.setRole), EndsAccess: true},
		{Method: http.MethodGet, Path: one + "/remove", Handle: h.confirmRemoval},
		{Method: http.MethodPost, Path: one + "/remove", Handle: h.remove, EndsAccess: true},
		{Method: http.MethodGet, Path: views.KeysSeenPath, Handle: h.showSecretsSeen},
	}
}

// list shows the page after a form too: with an invitation's link, or with what was wrong.
func (h Members) list(c echo.Context, form url.Values, link string, refusal error) (err error) {
	ctx, page := c.Request().Context(), views.MembersPage{Shell: h.shell(c), Link: link, Mails: h.Accounts.Mailer != nil}
	if page.Members, err = h.Accounts.Team(ctx, page.Viewer); err != nil {
		return err
	}
	if page.Invitations, err = h.Accounts.Invitations(ctx, page.Viewer); err != nil {
		return err
	}
	if page.Viewer.May(models.ManageMembers) {
		if page.Removals, err = h.Accounts.LatestRemovals(ctx, page.Viewer); err != nil {
			return err
		}
	}
	return renderForm(c, form, refusal, &page.Form, func() templ.Component { return views.Members(page) })
}

func (h Members) invite(c echo.Context, form url.Values) error {
	link, err := h.Accounts.Invite(c.Request().Context(), handlers.Actor(c), form.Get("email"), form.Get("role"))
	switch {
	case err != nil:
		return h.list(c, form, "", err)
	case link != "":
		return h.list(c, nil, link, nil)
	default:
		return h.redirect(c, views.MembersPath, "The invitation is sent.")
	}
}

func (h Members) withdraw(c echo.Context) error {
	return h.done(c, h.Accounts.Withdraw(c.Request().Context(), handlers.Actor(c), c.Param("id")), views.MembersPath, "The invitation no longer works.")
}

func (h Members) setRole(c echo.Context, form url.Values) error {
	userID, role := c.Param("id"), form.Get("role")
	lowers := h.lowersRole(c, userID, role)
	if !lowers {
		if err := handlers.PaceWrite(c); err != nil {
			return err
		}
	}
	err := h.Accounts.SetRole(c.Request().Context(), handlers.Actor(c), userID, role)
	if models.HasCode(err, models.Conflict) {
		return h.list(c, nil, "", err)
	}
	if err == nil && lowers {
		seen, err := h.secretsSeen(c, userID)
		if !seen.IsEmpty() {
			return h.done(c, err, views.SecretsSeenPath(userID), "The role is lowered. The secrets that they saw before still work.")
		}
	}
	return h.done(c, err, views.MembersPath, savedNotice)
}

// lowersRole is false for an unknown member or role, which SetRole goes on to refuse.
func (h Members) lowersRole(c echo.Context, userID, roleName string) bool {
	member, err := h.Accounts.Member(c.Request().Context(), handlers.Actor(c), userID)
	if err != nil {
		return false
	}
	role := models.Choose(models.FieldErrors{}, "role", roleName, models.Roles...)
	return slices.Index(models.Roles, role) > slices.Index(models.Roles, member.Role) // The roles are listed from high to low.
}

func (h Members) confirmRemoval(c echo.Context) error {
	actor := handlers.Actor(c)
	member, err := h.Accounts.Member(c.Request().Context(), actor, c.Param("id"))
	if err := cmp.Or(actor.Require(models.ManageMembers), err); err != nil {
		return err
	}
	seen, err := h.secretsSeen(c, member.User.ID)
	if err != nil {
		return err
	}
	seen.Removing = true
	return Render(c, http.StatusOK, views.RemoveMember(member.User, seen))
}

func (h Members) remove(c echo.Context) error {
	ctx, actor := c.Request().Context(), handlers.Actor(c)
	member, err := h.Accounts.Member(ctx, actor, c.Param("id"))
	if err := cmp.Or(actor.Require(models.ManageMembers), err); err != nil {
		return err
	}
	notice := "The member is removed. Their sessions and personal tokens have ended."
	if member.User.Operator {
		notice += " They are still an operator of this service."
	}
	return h.done(c, h.Accounts.Remove(ctx, actor, member.User.ID), views.SecretsSeenPath(member.User.ID), notice)
}
