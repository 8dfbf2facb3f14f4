package apiformat

import (
	"net/http"
	"regexp"
	"strings"

	"keyward/models"
)

// ChallengeHeader tells a client how to authenticate, and what was wrong with its credential.
const ChallengeHeader = "WWW-Authenticate"

const (
	realm          = ` realm="api"`
	basicChallenge = basicScheme + realm + `, charset="UTF-8"`
)

// SetChallenges adds the challenges of RFC 6750 and RFC 7617 to a refusal, one line for each scheme.
// credentialSent is whether the request had a key or a token for the guard to check.
func (f *Format) SetChallenges(response, request http.Header, problem *models.Error, credentialSent bool) {
	var attributes string
	switch {
	case problem.Code == models.InsufficientScope:
		attributes = `, error="insufficient_scope"` + scopeAttribute(problem.Scopes)
	case problem.Code != models.AuthenticationFailed:
		return
	case credentialSent:
		attributes = `, error="invalid_token"`
	}

	response.Del(ChallengeHeader)
	for _, header := range f.KeyHeaders() {
		switch scheme := strings.TrimSpace(header.Scheme); {
		case scheme == "":
		case !isBasic(scheme):
			response.Add(ChallengeHeader, scheme+realm+attributes)
		case problem.Code == models.AuthenticationFailed && !isFromBrowser(request):
			response.Add(ChallengeHeader, basicChallenge)
		}
	}
	if response.Get(ChallengeHeader) == "" {
		response.Set(ChallengeHeader, "Bearer"+realm+attributes) // Keyward's own tokens are always bearer tokens.
	}
}

// isFromBrowser finds the requests that get no Basic challenge. A browser would ask its user for the key,
// and then add the key to every request by itself, also to requests that other sites start.
func isFromBrowser(request http.Header) bool {
	return request["Sec-Fetch-Site"] != nil || request["Origin"] != nil
}

// scopeToken is the form of a scope in RFC 6750: printable ASCII without spaces, quotes and backslashes.
var scopeToken = regexp.MustCompile(`^[\x21\x23-\x5B\x5D-\x7E]+$`)

// scopeAttribute returns "" if a scope cannot be written in a challenge. The format has no escapes,
// and a client would act on a partial list as if it were complete.
func scopeAttribute(scopes []string) string {
	if len(scopes) == 0 {
		return ""
	}
	for _, scope := range scopes {
		if !scopeToken.MatchString(scope) {
			return ""
		}
	}
	return `, scope="` + strings.Join(scopes, " ") + `"`
}
