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

var tokenList = pagedList{"tokens", 20}

// Routes returns the routes that this handler serves.
func (h AccessReview) Routes() []handlers.Route {
	return []handlers.Route{{Method: http.MethodGet, Path: views.AccessReviewPath, Handle: h.show}}
}

func (h AccessReview) show(c echo.Context) error {
	ctx := c.Request().Context()
	page := views.AccessReviewPage{Shell: h.shell(c), RoleScopes: map[models.Role][]string{}}
	keyList := pagedList{"keys", h.keysPerPage()}
	found, err := h.Keys.List(ctx, page.Viewer, keys.Filter{}, keyList.requested(c))
	if err != nil {
		return err
	}
	page.Keys, page.KeyPager = found.Items, keyList.pager(c, views.AccessReviewPath, found.NextCursor)
	if page.Creators, err = h.Keys.Creators(ctx, page.Keys); err != nil {
		return err
	}
	members, err := h.Accounts.ReviewTeam(ctx, page.Viewer, memberList.requested(c))
	if err != nil {
		return err
	}
	page.Members, page.MemberPager = members.Items, memberList.pager(c, views.AccessReviewPath, members.NextCursor)
	tokens, holders, err := h.Accounts.ReviewTokens(ctx, page.Viewer, tokenList.requested(c))
	if err != nil {
		return err
	}
	page.Tokens, page.TokenPager = tokens.Items, tokenList.pager(c, views.AccessReviewPath, tokens.NextCursor)
	page.Holders = holders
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
	const bytesForKeys, bytesBesideScopes = 120_000, 3_000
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
