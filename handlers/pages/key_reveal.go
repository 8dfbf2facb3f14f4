package pages

import (
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"keyward/internal/catalog"
	"keyward/internal/keys"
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
		Key: minted.Key, Secret: minted.Secret.Reveal(), Curl: h.curlLine(minted), Now: h.Clock.Now(),
	}))
}

// curlLine returns a harmless request that the key may make, or "" if there is none.
func (h Keys) curlLine(minted keys.Minted) string {
	var best *catalog.Route
	for _, route := range h.Catalog.Routes {
		open := route.MissingScope(func(scope string) bool { return slices.Contains(minted.Key.Scopes, scope) }) == ""
		if !open || route.Access != catalog.Scoped || route.Method != http.MethodGet || strings.Contains(route.Path, "{") {
			continue
		}
		if best == nil || slices.Contains(slices.Concat(route.Scopes...), keys.DefaultScope) {
			best = route
		}
	}
	if best == nil {
		return ""
	}
	// Double quotes work in every shell, Windows' too, and a secret has nothing that they expand.
	return fmt.Sprintf(`curl %s -H "X-API-Key: %s"`, shellWord(h.PublicURL+best.Path), minted.Secret.Reveal())
}

var plainWord = regexp.MustCompile(`^[\w:/.-]+$`)

func shellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
