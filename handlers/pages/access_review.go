package pages

import (
	"net/http"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/accounts"
	"keyward/internal/keys"
	"keyward/models"
	"keyward/views"
)

// AccessReview serves the list of everyone and everything that has access to the account, to every member.
type AccessReview struct {
	Site
	Accounts *accounts.Service
	Keys     *keys.Service
}

// Routes returns the routes that this handler serves.
func (h AccessReview) Routes() []handlers.Route {
	return []handlers.Route{{Method: http.MethodGet, Path: views.AccessReviewPath, Handle: h.show}}
}

func (h AccessReview) show(c echo.Context) error {
	ctx := c.Request().Context()
	page := views.AccessReviewPage{Shell: h.shell(c), RoleScopes: map[models.Role][]string{}}
	found, err := h.Keys.List(ctx, page.Viewer, keys.Filter{}, requestedPage(c, h.keysPerPage()))
	if err != nil {
		return err
	}
	page.Keys, page.Pager = found.Items, pager(c, found.NextCursor)
	if page.Creators, err = h.Keys.Creators(ctx, page.Keys); err != nil {
		return err
	}
	if page.Members, err = h.Accounts.ReviewTeam(ctx, page.Viewer); err != nil {
		return err
	}
	if page.Tokens, err = h.Accounts.AllTokens(ctx, page.Viewer); err != nil {
		return err
	}
	if page.TokenUses, err = h.Keys.TokenUses(ctx, page.Tokens); err != nil {
		return err
	}
	for _, role := range models.Roles {
		page.RoleScopes[role] = h.scopesOf(page.Account, models.Actor{Role: role})
	}
	return Render(c, http.StatusOK, views.AccessReview(page))
}

// keysPerPage keeps the page small for an API with many scopes, because each key can list them all.
func (h AccessReview) keysPerPage() int {
	const bytesForKeys, bytesBesideScopes = 150_000, 2_500
	bytesPerKey := bytesBesideScopes + len(strings.Join(h.Keys.Catalog.ScopeNames(), ", "))
	return min(max(bytesForKeys/bytesPerKey, 5), 50)
}

// scopesOf returns the scopes that a member's session or personal token has.
func (h AccessReview) scopesOf(account *models.Account, member models.Actor) []string {
	return slices.DeleteFunc(h.Keys.Catalog.ScopeNames(), func(scope string) bool {
		return !member.May(models.CallAPI) ||
			h.Keys.MayHold(member, scope) != nil ||
			h.Keys.Plans.UpgradeFor(account, scope) != ""
	})
}
