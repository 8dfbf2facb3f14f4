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

// reveal answers a form that mints a secret. The secret is in this response
// only: a redirect would have to keep it somewhere for the next request.
func (h Keys) reveal(c echo.Context, minted keys.Minted, err error) error {
	if repeat, ok := errors.AsType[*keys.RepeatError](err); ok {
		return h.redirect(c, views.KeyPath(repeat.KeyID),
			"That form was sent before, so nothing more was done. A secret is shown only once; if you did not save it, rotate the key.")
	} else if err != nil {
		return err
	}
	return Render(c, http.StatusOK, views.Reveal(views.RevealPage{
		Key: minted.Key, Secret: minted.Secret.Reveal(), Curl: h.curlLine(handlers.ExchangeOf(c).Caller.Account, minted), Now: h.Clock.Now(),
	}))
}

// curlLine returns a harmless request that the key may make: one that shows
// what it was made for, if it can read anything, and otherwise the usage summary.
func (h Keys) curlLine(account *models.Account, minted keys.Minted) string {
	usable := func(scope string) bool {
		return slices.Contains(minted.Key.Scopes, scope) && h.Keys.Plans.UpgradeFor(account, scope) == ""
	}
	address := ""
	for _, route := range h.Catalog.Routes {
		if route.Upstream && h.NoSandbox && minted.Key.Environment == models.Test {
			continue
		}
		if isSimpleRead(route) && route.MissingScope(usable) == "" && (address == "" || slices.Contains(slices.Concat(route.Scopes...), keys.DefaultScope)) {
			address = h.baseURL(route) + strings.TrimSuffix(route.Path, catalog.AnyPath)
		}
	}
	address = cmp.Or(address, h.PublicURL+"/api/v1/console/usage/summary")
	// Double quotes work in every shell, Windows' too, and a secret has nothing that they expand.
	return fmt.Sprintf(`curl %s -H "%s"`, console.ShellWord(address), h.KeyHeaders[0].Line(minted.Secret.Reveal()))
}
