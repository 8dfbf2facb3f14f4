package gateway

import (
	"net/http"
	"net/netip"
	"net/url"
	"regexp"
	"strings"
)

// locationRewriter turns the upstream's own URLs into public URLs.
// A client that followed the upstream's own URL would bypass the gateway, and take its key along.
type locationRewriter struct {
	public publicAddress
	// upstreams starts with the upstream that responded.
	upstreams []*upstream
	// sentHost is the Host of the upstream's request, if preserve_host is on.
	sentHost string
	// sentPath is the path of the upstream's request.
	sentPath string
}

// rewriteLocations rewrites the headers of a response that can point at the upstream.
func (t *proxiedRequest) rewriteLocations(header http.Header) {
	if header["Location"] == nil && header["Content-Location"] == nil && header["Link"] == nil {
		return
	}
	rewriter := t.locations
	rewriter.upstreams = []*upstream{t.upstream()}
	for _, other := range t.gateway.upstreams {
		if other != t.upstream() {
			rewriter.upstreams = append(rewriter.upstreams, other)
		}
	}
	for _, name := range [...]string{"Location", "Content-Location"} {
		for i, line := range header[name] {
			header[name][i] = rewriter.rewrite(line)
		}
	}
	for i, line := range header["Link"] {
		header["Link"][i] = rewriter.rewriteLinks(line)
	}
}

// linkPart matches a link's target, its anchor, or any other quoted text, in which a < starts no target.
var linkPart = regexp.MustCompile(`<[^>]*>|(?i:;\s*anchor\s*=\s*)?"(?:[^"\\]|\\.)*"`)

func (r locationRewriter) rewriteLinks(line string) string {
	return linkPart.ReplaceAllStringFunc(line, func(part string) string {
		if part[0] == '"' {
			return part
		}
		start, end := strings.IndexAny(part, `<"`)+1, len(part)-1
		return part[:start] + r.rewrite(part[start:end]) + part[end:]
	})
}

// referenceForm splits a URL into its scheme and host, its path, and the rest.
// url.Parse would refuse or re-encode some paths and queries that clients accept.
var referenceForm = regexp.MustCompile(`^((?i:https?:|wss?:)?//[^/?#]+)?(/[^?#]*)?([?#].*)?$`)

// rewrite returns a reference unchanged if it points elsewhere, or is relative to the request's own path.
func (r locationRewriter) rewrite(reference string) string {
	match := referenceForm.FindStringSubmatch(reference)
	if match == nil || match[1]+match[2] == "" {
		return reference
	}
	path, rest := match[2], match[3]
	if match[1] == "" {
		path, _ = r.publicPath(path, r.upstreams[0])
		if path != match[2] && (strings.HasPrefix(path, "//") || strings.HasPrefix(path, `/\`)) {
			path = "/." + path // Otherwise a client would read the first segment as a host.
		}
		return path + rest
	}
	target, err := url.Parse(match[1])
	if err != nil {
		return reference
	}
	if upstream := r.upstreamAt(target); upstream != nil {
		path, _ = r.publicPath(path, upstream)
		return r.publicOrigin(target.Scheme) + path + rest
	}
	// An upstream that reads X-Forwarded-Host writes the public host itself, but still adds its base path.
	// The other paths on the public host may belong to another site.
	if path, hadBase := r.publicPath(path, r.upstreams[0]); hadBase && r.sameHost(target, r.public.Host) {
		return r.publicOrigin(target.Scheme) + path + rest
	}
	return reference
}

// publicPath removes the upstream's base path, and adds the proxy's prefix.
func (r locationRewriter) publicPath(path string, upstream *upstream) (public string, hadBase bool) {
	// An upstream that reads X-Forwarded-Prefix has added the prefix already, unless its own paths start that way.
	if _, isAmbiguous := cutSegments(r.sentPath, r.public.Prefix); !isAmbiguous {
		path, _ = cutSegments(path, r.public.Prefix)
	}
	path, hadBase = cutSegments(path, upstream.basePath)
	if public = r.public.Prefix + path; public == "" {
		public = "/"
	}
	return public, hadBase
}

// cutSegments is strings.CutPrefix for whole segments. It does not find an empty prefix.
func cutSegments(path, prefix string) (rest string, found bool) {
	rest, found = strings.CutPrefix(path, prefix)
	if !found || prefix == "" || (rest != "" && rest[0] != '/') {
		return path, false
	}
	return rest, true
}

func (r locationRewriter) publicOrigin(scheme string) string {
	origin := r.public.origin()
	switch {
	case origin.Host == "": // An HTTP/1.0 client may send no Host. The dot keeps the path from looking like a host.
		return "/."
	case strings.HasPrefix(scheme, "ws"):
		return strings.Replace(origin.Scheme, "http", "ws", 1) + "://" + origin.Host
	default:
		return origin.Scheme + "://" + origin.Host
	}
}

// upstreamAt returns the upstream that a URL's host and port belong to, or nil.
func (r locationRewriter) upstreamAt(target *url.URL) *upstream {
	if r.sentHost != "" && r.sameHost(target, r.sentHost) {
		return r.upstreams[0]
	}
	for _, upstream := range r.upstreams {
		own := upstream.url
		// Many servers call themselves localhost, whichever loopback address they were called at.
		isAlias := isLocal(own.Hostname()) && isLocal(target.Hostname()) && portOf(own) == portOf(target)
		if isAlias || r.sameHost(target, own.Host) {
			return upstream
		}
	}
	return nil
}

// sameHost ignores the scheme, and accepts the forwarded port too. A server may combine the Host that it
// received with X-Forwarded-Proto and X-Forwarded-Port.
func (r locationRewriter) sameHost(target *url.URL, host string) bool {
	own := &url.URL{Host: host}
	if !strings.EqualFold(target.Hostname(), own.Hostname()) {
		return false
	}
	port := portOf(target)
	return port == own.Port() || port == r.public.Port || (isDefaultPort(port) && isDefaultPort(own.Port()))
}

func isDefaultPort(port string) bool { return port == "" || port == "80" || port == "443" }

func isLocal(hostname string) bool {
	address, _ := netip.ParseAddr(hostname) // A name gives the zero value, which is neither.
	return strings.EqualFold(hostname, "localhost") || address.IsLoopback() || address.IsUnspecified()
}

// hintWriter corrects the headers of an informational response, such as 103 Early Hints.
// The proxy sends those responses without calling onResponse.
type hintWriter struct {
	http.ResponseWriter
	request *proxiedRequest
}

func (w hintWriter) WriteHeader(status int) {
	if status < http.StatusOK {
		w.request.removeOwnResponseHeaders(w.Header())
		w.request.rewriteLocations(w.Header())
	}
	w.ResponseWriter.WriteHeader(status)
}

// Unwrap lets the proxy flush and hijack the connection.
func (w hintWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
