package gateway

import (
	"net/http"
	"slices"
	"strings"

	"keyward/internal/catalog"
	"keyward/internal/platform/headername"
	"keyward/models"
)

// originalRequestHeaders tell a server what a proxy received. Some servers, such as IIS and Symfony,
// then act on that path, host or method instead of the one that Keyward checked.
var originalRequestHeaders = []string{
	"X-Original-Url", "X-Original-Uri", "X-Original-Host", "X-Original-Method", "X-Original-Forwarded-For",
	"X-Rewrite-Url", "X-Replaced-Path", "X-Envoy-Original-Path",
}

// isReserved reports whether an upstream would believe a header because it comes from a proxy.
// The name is in its usual spelling.
func isReserved(name string) bool {
	return strings.HasPrefix(name, "X-Keyward-") ||
		strings.HasPrefix(name, "X-Forwarded-") ||
		slices.Contains(forwardingHeaders[:], name) ||
		slices.Contains(originalRequestHeaders, name) ||
		catalog.IsMethodOverride(name)
}

// CheckHeaderNames refuses a request that has a reserved header in an unusual spelling. It is for forward-auth,
// where Keyward cannot remove a header, and the proxy overwrites only the usual spelling.
func CheckHeaderNames(header http.Header) error {
	for name := range header {
		if usual := headername.Usual(name); usual != name && isReserved(usual) {
			return models.Errorf(models.BadRequest, "Remove the header %s. The API could mistake it for %s.",
				models.Quote(name), models.Quote(usual))
		}
	}
	return nil
}
