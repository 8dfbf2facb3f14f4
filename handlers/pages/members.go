package pages

import (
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

// Members serves Settings > Members. Every member may view the page. Owners may change the members.
type Members struct {
	Site
	Accounts *accounts.Service
	Keys     *keys.Service
}

// Routes returns the routes that this handler serves.
func (h Members) Routes() []handlers.Route {
	const one = views.MembersPath + "/{id}"
	return []handlers.Route{
		{
			Method: http.MethodGet,
			Path:   views.MembersPath,
			Handle: func(c echo.Context) error {
				return h.list(c, nil, "", nil)
			},
		},
		{Method: http.MethodPost, Path: views.MembersPath, Handle: withForm(h.invite)},
		{
			Method:     http.MethodPost,
			Path:       views.InvitationsPath + "/{id}/withdraw",
			Handle:     h.withdraw,
			EndsAccess: true,
		},
		{Method: http.MethodPost, Path: one + "/role", Handle: withForm(h.setRole), EndsAccess: true},
		{Method: http.MethodGet, Path: one + "/remove", Handle: h.confirmRemoval},
		{Method: http.MethodPost, Path: one + "/remove", Handle: h.remove, EndsAccess: true},
		{Method: http.MethodGet, Path: views.KeysSeenPath, Handle: h.showSecretsSeen},
	}
}

var (
	memberList     = pagedList{"members", 20}
	invitationList = pagedList{"invitations", 10}
)

// readTeam returns the members and invitations that the URL asks for. path is the page that shows them.
func readTeam(c echo.Context, service *accounts.Service, actor models.Actor, path string) (views.Team, error) {
	ctx := c.Request().Context()
	members, err := service.TeamPage(ctx, actor, c.QueryParam("q"), memberList.requested(c))
	if err != nil {
		return views.Team{}, err
	}
	invitations, err := service.InvitationsPage(ctx, actor, invitationList.requested(c))
	return views.Team{
		Members:         members.Items,
		MemberPager:     memberList.pager(c, path, members.NextCursor),
		Invitations:     invitations.Items,
		InvitationPager: invitationList.pager(c, path, invitations.NextCursor),
	}, err
}

// list shows the members page. After a form, the page also shows the new invitation's link or the error.
func (h Members) list(c echo.Context, form url.Values, link string, formErr error) (err error) {
	ctx := c.Request().Context()
	page := views.MembersPage{Shell: h.shell(c), Link: link, Mails: h.Accounts.Mailer != nil}
	page.Filter.Values = url.Values{"q": {c.QueryParam("q")}}
	page.Team, err = readTeam(c, h.Accounts, page.Viewer, views.MembersPath)
	if err != nil {
		return err
	}
	if page.Viewer.May(models.ManageMembers) {
		page.Removals, err = h.Accounts.LatestRemovals(ctx, page.Viewer)
		if err != nil {
			return err
		}
	}
	return renderForm(c, form, formErr, &page.Form, func() templ.Component { return views.Members(page) })
}

func (h Members) invite(c echo.Context, form url.Values) error {
	ctx := c.Request().Context()
	link, err := h.Accounts.Invite(ctx, handlers.Actor(c), form.Get("email"), form.Get("role"))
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
	if err := h.Accounts.Withdraw(c.Request().Context(), handlers.Actor(c), c.Param("id")); err != nil {
		return err
	}
	return h.redirect(c, views.MembersPath, "The invitation no longer works.")
}

func (h Members) setRole(c echo.Context, form url.Values) error {
	userID := c.Param("id")
	role := form.Get("role")
	lowers := h.lowersRole(c, userID, role)
	// Taking access away is never rate limited, but any other change of role is.
	if !lowers {
		if err := handlers.PaceWrite(c); err != nil {
			return err
		}
	}
	err := h.Accounts.SetRole(c.Request().Context(), handlers.Actor(c), userID, role)
	if models.HasCode(err, models.Conflict) {
		return h.list(c, nil, "", err)
	}
	if err != nil {
		return err
	}
	if !lowers {
		return h.redirect(c, views.MembersPath, savedNotice)
	}
	seen, err := h.secretsSeen(c, userID)
	if err == nil && seen.IsEmpty() {
		return h.redirect(c, views.MembersPath, savedNotice)
	}
	// The role is already saved. If the search for secrets failed, the next page repeats it and shows the error.
	const notice = "The role is lowered. The secrets that they saw before still work."
	return h.redirect(c, views.SecretsSeenPath(userID), notice)
}

// lowersRole reports whether the new role is below the member's current role.
// It returns false for an unknown member or role, which SetRole then rejects.
func (h Members) lowersRole(c echo.Context, userID, roleName string) bool {
	member, err := h.Accounts.Member(c.Request().Context(), handlers.Actor(c), userID)
	if err != nil {
		return false
	}
	role := models.Choose(models.FieldErrors{}, "role", roleName, models.Roles...)
	// models.Roles lists the roles from highest to lowest.
	return slices.Index(models.Roles, role) > slices.Index(models.Roles, member.Role)
}

// memberToRemove returns the member in the path, if the user may remove members.
func (h Members) memberToRemove(c echo.Context) (*models.User, error) {
	actor := handlers.Actor(c)
	if err := actor.Require(models.ManageMembers); err != nil {
		return nil, err
	}
	member, err := h.Accounts.Member(c.Request().Context(), actor, c.Param("id"))
	if err != nil {
		return nil, err
	}
	return member.User, nil
}

func (h Members) confirmRemoval(c echo.Context) error {
	user, err := h.memberToRemove(c)
	if err != nil {
		return err
	}
	seen, err := h.secretsSeen(c, user.ID)
	if err != nil {
		return err
	}
	seen.Removing = true
	return Render(c, http.StatusOK, views.RemoveMember(user, seen))
}

func (h Members) remove(c echo.Context) error {
	ctx := c.Request().Context()
	actor := handlers.Actor(c)
	user, err := h.memberToRemove(c)
	if err != nil {
		return err
	}
	notice := "The member is removed. Their sessions and personal tokens have ended."
	if user.Operator {
		notice += " They are still an operator of this service."
	}
	if err := h.Accounts.Remove(ctx, actor, user.ID); err != nil {
		return err
	}
	return h.redirect(c, views.SecretsSeenPath(user.ID), notice)
}
