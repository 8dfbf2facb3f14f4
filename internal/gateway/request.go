package gateway

import (
	"cmp"
	"io"
	"maps"
	"net/http"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"

	"keyward/internal/catalog"
	"keyward/internal/guard"
	"keyward/models"
)

// cookiePrefix starts the names of the dashboard's cookies. A browser sends them to every port of the host.
const cookiePrefix = "keyward_"

// TargetOf returns a request's path and query as its client wrote them.
func TargetOf(request *http.Request) string {
	if request.RequestURI == "" { // The console builds its requests in this process.
		return request.URL.RequestURI()
	}
	return request.RequestURI
}

var errKeyInURL = models.Errorf(models.BadRequest,
	"The key is in the URL too, where logs and the API behind this gateway would see it. Send it in its header only.")

// CheckTarget refuses a request that has its key in the URL, because the URL is forwarded unchanged.
func CheckTarget(target string, credential models.Secret) error {
	if credential.In(target) {
		return errKeyInURL
	}
	if strings.Contains(target, "%") {
		escaped := models.Secret(url.QueryEscape(credential.Reveal()))
		if escaped.In(target) {
			return errKeyInURL
		}
	}
	return nil
}

// rewrite turns the client's request into the upstream's request. It runs after the hop-by-hop headers
// are removed, so a client cannot remove Keyward's headers by naming them in Connection.
func (t *proxiedRequest) rewrite(request *httputil.ProxyRequest) {
	in, out := request.In, request.Out
	upstream := t.upstream()
	path, query := catalog.SplitTarget(TargetOf(in))
	*out.URL = url.URL{
		Scheme:     upstream.url.Scheme,
		Host:       upstream.url.Host,
		Opaque:     upstream.basePath + path, // Opaque is sent unchanged. Path would be encoded again.
		RawQuery:   query,
		ForceQuery: in.URL.ForceQuery,
	}
	public := t.gateway.publicAddressOf(t.Origin, in.Host)
	out.Host = ""
	if t.gateway.settings.PreserveHost {
		out.Host = cmp.Or(in.Host, public.Host) // The console's requests have no Host.
	}
	t.locations = locationRewriter{public: public, sentHost: out.Host, sentPath: out.URL.Opaque}
	out.Trailer = nil
	if t.Body != nil {
		out.TransferEncoding = nil
		out.ContentLength = t.Body.Size()
		out.Body = nil
		delete(out.Header, "Expect")
		if out.ContentLength > 0 {
			out.Body = io.NopCloser(t.Body.Reader())
		}
	}

	header := out.Header
	removeOwnCookies(header)
	t.gateway.format.RemoveCredentials(header)
	upstream.removeUntrustedHeaders(header)
	// A protocol other than WebSocket, such as h2c, could carry further requests past the checks.
	if upgrade := header["Upgrade"]; upgrade != nil && !strings.EqualFold(upgrade[0], "websocket") {
		header.Del("Upgrade")
		header.Del("Connection")
	}
	t.askForReadableAnswer(header)
	t.addOwnHeaders(header, public)
	maps.Copy(header, upstream.headers)
}

func (t *proxiedRequest) upstream() *upstream {
	return t.gateway.upstreams[cmp.Or(t.Decision.Environment, models.Live)]
}

var forwardingHeaders = [...]string{
	"X-Request-Id",
	"X-Forwarded-For",
	"X-Real-Ip",
	"X-Forwarded-Host",
	"X-Forwarded-Proto",
	"X-Forwarded-Port",
	"X-Forwarded-Prefix",
}

func (t *proxiedRequest) addOwnHeaders(header http.Header, public publicAddress) {
	identity := t.Decision.Identity()
	address := models.FormatAddress(t.Origin.Address)
	// The values are in the order of ownHeaders, and share one allocation.
	values := make([]string, 0, len(ownHeaders))
	values = append(values, identity[:]...)
	values = append(values, t.RequestID, address, address, public.Host, public.scheme, public.Port, public.Prefix)
	for i, name := range ownHeaders {
		if values[i] != "" {
			header[name] = values[i : i+1 : i+1]
		}
	}
}

var ownHeaders = slices.Concat(guard.IdentityHeaders[:], forwardingHeaders[:])

func removeOwnCookies(header http.Header) {
	hasOwnCookie := func(line string) bool { return strings.Contains(line, cookiePrefix) }
	if !slices.ContainsFunc(header["Cookie"], hasOwnCookie) {
		return
	}
	cookies := strings.Split(strings.Join(header["Cookie"], "; "), ";")
	kept := slices.DeleteFunc(cookies, isOwnCookie)
	header.Del("Cookie")
	if len(kept) > 0 {
		header.Set("Cookie", strings.TrimSpace(strings.Join(kept, ";")))
	}
}

func isOwnCookie(pair string) bool { return strings.HasPrefix(strings.TrimSpace(pair), cookiePrefix) }
