package gateway

import (
	"net/http"
	"slices"
	"strings"
)

// All responses share these values. That is safe because a header's values are replaced, never changed in place.
var (
	onlyPrivate = []string{"private"}
	expiredNow  = []string{"0"}
)

// ForbidNginxCache keeps a response out of nginx's cache, even where nginx is set to ignore Cache-Control.
// nginx does not pass the header on.
func ForbidNginxCache(header http.Header) { header["X-Accel-Expires"] = expiredNow }

// makePrivate keeps a guarded response out of shared caches, which would serve it without any check.
// The caller's own cache may still keep it as the upstream says, but only for the same credential.
func (g *Gateway) makePrivate(header http.Header) {
	for name := range header {
		if overridesCacheControl(name) {
			delete(header, name)
		}
	}
	ForbidNginxCache(header)
	header["Cache-Control"] = privateCacheControl(header["Cache-Control"])
	header["Vary"] = varyByCaller(header["Vary"], g.format.CallerHeaders())
}

// overridesCacheControl finds the headers that a CDN obeys in place of Cache-Control, such as CDN-Cache-Control.
func overridesCacheControl(name string) bool {
	return name == "Surrogate-Control" || name == "Edge-Control" || strings.HasSuffix(name, "-Cache-Control")
}

func privateCacheControl(lines []string) []string {
	if len(lines) == 0 {
		return onlyPrivate
	}
	kept := []string{"private"}
	for _, directive := range listItems(lines) {
		name, _, _ := strings.Cut(directive, "=")
		switch strings.ToLower(strings.TrimSpace(name)) {
		case "public", "s-maxage":
		case "private": // With a list of header names, it would let a shared cache keep the body.
		default:
			kept = append(kept, directive)
		}
	}
	return []string{strings.Join(kept, ", ")}
}

// varyByCaller returns a single line, because nginx before 1.23 reads only the last Vary line.
func varyByCaller(lines, callerHeaders []string) []string {
	names := listItems(lines)
	if slices.Contains(names, "*") {
		return []string{"*"}
	}
	for _, wanted := range callerHeaders {
		if !slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(name, wanted) }) {
			names = append(names, wanted)
		}
	}
	return []string{strings.Join(names, ", ")}
}

// listItems splits a header's lines at the commas outside quotes. It drops an item whose quote is never closed.
func listItems(lines []string) []string {
	items := make([]string, 0, 4)
	for _, line := range lines {
		start := 0
		quoted := false
		for i := 0; i <= len(line); i++ {
			switch {
			case !quoted && (i == len(line) || line[i] == ','):
				if item := strings.TrimSpace(line[start:i]); item != "" {
					items = append(items, item)
				}
				start = i + 1
			case i == len(line):
			case line[i] == '"':
				quoted = !quoted
			case quoted && line[i] == '\\':
				i++
			}
		}
	}
	return items
}
