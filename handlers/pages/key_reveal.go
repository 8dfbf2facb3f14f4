package pages

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/catalog"
	"keyward/internal/console"
	"keyward/internal/keys"
	"keyward/models"
	"keyward/views"
)

// reveal shows the new secret of a created or rotated key. It does not redirect,
// because a redirect would have to store the secret for the next request.
func (h Keys) reveal(c echo.Context, minted keys.Minted) error {
	return Render(c, http.StatusOK, views.Reveal(views.RevealPage{
		Key:    minted.Key,
		Secret: minted.Secret.Reveal(),
		Curl:   h.curlLine(handlers.ExchangeOf(c).Caller.Account, minted),
		Now:    h.Clock.Now(),
	}))
}

// handleMintError redirects a repeated form to the key's page. It returns any other error unchanged.
func (h Keys) handleMintError(c echo.Context, err error) error {
	repeat, ok := errors.AsType[*keys.RepeatError](err)
	if !ok {
		return err
	}
	const notice = repeatNotice + " A secret is shown only once; if you did not save it, rotate the key."
	return h.redirect(c, views.KeyPath(repeat.KeyID), notice)
}

// curlLine returns a curl command for a harmless request that the key may make.
// It prefers a simple read within the key's scopes, and falls back to the usage summary.
func (h Keys) curlLine(account *models.Account, minted keys.Minted) string {
	usable := func(scope string) bool {
		return slices.Contains(minted.Key.Scopes, scope) && h.Keys.Plans.UpgradeFor(account, scope) == ""
	}
	address := ""
	for _, route := range h.Catalog.Routes {
		if route.Upstream && h.NoSandbox && minted.Key.Environment == models.Test {
			continue
		}
		if !isSimpleRead(route) || route.MissingScope(usable) != "" {
			continue
		}
		if address == "" || usesDefaultScope(route) {
			address = h.baseURL(route) + strings.TrimSuffix(route.Path, catalog.AnyPath)
		}
	}
	address = cmp.Or(address, h.PublicURL+"/api/v1/console/usage/summary")
	header := h.KeyHeaders[0].Line(minted.Secret.Reveal())
	// Double quotes work in every shell, also on Windows. A secret has no character that a shell expands.
	return fmt.Sprintf(`curl %s -H "%s"`, console.ShellWord(address), header)
}
