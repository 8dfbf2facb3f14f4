package importer

import (
	"fmt"
	"slices"
	"strings"

	"keyward/internal/platform/config"
)

// ClientAdvice says how the old system's clients send their keys, and what to set if the server does not accept that.
// headers and schemes are the server's keys.headers and keys.schemes. The result is "" for a format with no such rule.
func (f *File) ClientAdvice(headers, schemes []config.Token) string {
	format := formats[f.Format]
	if format.header == "" {
		return ""
	}
	var settings []string
	need := func(setting string, current []config.Token, wanted string) {
		var items []string
		for _, item := range current {
			items = append(items, string(item))
		}
		isWanted := func(item string) bool { return strings.EqualFold(item, wanted) }
		if wanted != "" && !slices.ContainsFunc(items, isWanted) {
			settings = append(settings, fmt.Sprintf("%s: [%s]", setting, strings.Join(append(items, wanted), ", ")))
		}
	}
	need("headers", headers, format.header)
	need("schemes", schemes, format.scheme)

	advice := fmt.Sprintf("By default, the old clients send `%s: %s`",
		format.header, strings.TrimSpace(format.scheme+" <key>"))
	if len(settings) == 0 {
		advice += ", which the server accepts."
	} else {
		advice += fmt.Sprintf(". They get 401 until you set `keys: {%s}` and restart the server.",
			strings.Join(settings, ", "))
	}
	if f.Format == "kong" {
		advice += " A client that sends its key in the URL must change, because Keyward reads only headers."
	}
	return advice
}
