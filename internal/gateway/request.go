package gateway

import (
	"cmp"
	"errors"
	"io"
	"net/http"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"

	"keyward/internal/catalog"
	"keyward/internal/guard"
	"keyward/models"
)

// cookiePrefix starts the dashboard's cookies, which a browser sends to every port of its host.
const cookiePrefix = "keyward_"

// TargetOf returns a request's path and query as its client wrote them.
func TargetOf(request *http.Request) string {
	if request.RequestURI == "" { // the console's
		return request.URL.RequestURI()
	}
	return request.RequestURI
}

var errKeyInURL = models.Errorf(models.BadRequest, "The key is in the URL too, where logs and the API behind this gateway would see it. Send it in its header only.")

// CheckTarget refuses a request whose URL, which is sent on unchanged, would give its key away.
func CheckTarget(target string, credential models.Secret) error {
	if credential.In(target) || (strings.Contains(target, "%") && models.Secret(url.QueryEscape(credential.Reveal())).In(target)) {
		return errKeyInURL
	}
	return nil
}

// rewrite runs after the hop-by-hop headers are gone, so a client cannot remove ours by naming them in Connection.
func (t *proxiedRequest) rewrite(request *httputil.ProxyRequest) {
	in, out := request.In, request.Out
	upstream := t.gateway.upstreams[cmp.Or(t.Decision.Environment, models.Live)]
	path, query := catalog.SplitTarget(TargetOf(in))
	// Opaque is sent as it is. A Path would be encoded anew.
	*out.URL = url.URL{Scheme: upstream.Scheme, Host: upstream.Host, Opaque: upstream.EscapedPath() + path, RawQuery: query, ForceQuery: in.URL.ForceQuery}
	out.Host, out.Trailer = "", nil
	if t.Body != nil && t.Body.Size() > 0 {
		out.Body, out.ContentLength, out.TransferEncoding = io.NopCloser(t.Body.Reader()), t.Body.Size(), nil
	} else if t.Body != nil {
		out.Body, out.ContentLength, out.TransferEncoding = nil, 0, nil
	}

	header := out.Header
	removeOwnCookies(header)
	t.gateway.format.RemoveCredentials(header)
	for name := range header {
		if isReserved(name) {
			delete(header, name)
		}
	}
	// Any other protocol, h2c for one, could carry further requests past the checks.
	if upgrade := header["Upgrade"]; upgrade != nil && !strings.EqualFold(upgrade[0], "websocket") {
		header.Del("Upgrade")
		header.Del("Connection")
	}
	t.addOwnHeaders(header, in.Host)
}

var forwardingHeaders = [...]string{"X-Request-Id", "X-Forwarded-For", "X-Real-Ip", "X-Forwarded-Host", "X-Forwarded-Proto"}

func (t *proxiedRequest) addOwnHeaders(header http.Header, host string) {
	identity, address, scheme := t.Decision.Identity(), models.FormatAddress(t.Origin.Address), "http"
	if t.Origin.HTTPS {
		scheme = "https"
	}
	values := append(append(make([]string, 0, len(ownHeaders)), identity[:]...), t.RequestID, address, address, host, scheme)
	for i, name := range ownHeaders {
		if values[i] != "" {
			header[name] = values[i : i+1 : i+1]
		}
	}
}

var ownHeaders = slices.Concat(guard.IdentityHeaders[:], forwardingHeaders[:])

func removeOwnCookies(header http.Header) {
	if !slices.ContainsFunc(header["Cookie"], func(line string) bool { return strings.Contains(line, cookiePrefix) }) {
		return
	}
	kept := slices.DeleteFunc(strings.Split(strings.Join(header["Cookie"], "; "), ";"), isOwnCookie)
	header.Del("Cookie")
	if len(kept) > 0 {
		header.Set("Cookie", strings.TrimSpace(strings.Join(kept, ";")))
	}
}

func isOwnCookie(pair string) bool { return strings.HasPrefix(strings.TrimSpace(pair), cookiePrefix) }

// requestBody tells a client that breaks off from an upstream that does, since only the second earns a refund.
type requestBody struct {
	io.ReadCloser
	trip *proxiedRequest
}

func (b requestBody) Read(buffer []byte) (int, error) {
	count, err := b.ReadCloser.Read(buffer)
	if err != nil && err != io.EOF && !errors.Is(err, http.ErrBodyReadAfterClose) {
		b.trip.cancel(models.ErrBodyBroken)
	}
	return count, err
}
