package catalog

import (
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/idna"
)

// Replacer changes a text of the description before customers see it.
type Replacer interface{ Replace(text string) string }

// An address can be percent-encoded, even twice, and JSON can escape its slashes.
const (
	anyColon = `(?::|%(?:25)?3A)`
	anySlash = `(?:\\*/|%(?:25)?2F)`
	anyIPv6  = `(?:\[|%(?:25)?5B)(?:[0-9a-f.]|` + anyColon + `)+(?:\]|%(?:25)?5D)`
	// anyScheme includes a user name and password, which belong to the upstream too.
	anyScheme = `(?:(?:http|ws)s?` + anyColon + `)?` + anySlash + anySlash + `(?:[\w.~:%!$+-]+@)?`
)

var (
	// endsInName matches a text that ends within a host's name. The letters of an escape, such as \n, are no name.
	endsInName   = regexp.MustCompile(`(?i)[a-z0-9][.-]?$`)
	endsInEscape = regexp.MustCompile(`(?i)(%(25)?[0-9a-f]{2}|\\[nrt]|\\u[0-9a-f]{4})$`)
	// continuesName matches what follows a name that is only the start of a longer name.
	continuesName = regexp.MustCompile(`(?i)^[.-]?[a-z0-9]`)
)

// AddressReplacer replaces the upstreams' addresses by the API's public address, however a text spells them.
type AddressReplacer struct {
	publicURL, publicHost string
	upstreams             []upstreamAddress
	// mention finds candidates. Its groups are the scheme, the host and the port.
	mention *regexp.Regexp
	// hints are lower-case texts of which every mention has one. They spare most texts the slow pattern.
	hints []string
}

type upstreamAddress struct {
	host, port string
	basePath   *regexp.Regexp
}

// NewAddressReplacer returns a replacer for the upstreams' URLs. It ignores those that are empty.
func NewAddressReplacer(publicURL string, upstreamURLs ...string) *AddressReplacer {
	r := &AddressReplacer{publicURL: publicURL}
	_, r.publicHost, _ = strings.Cut(publicURL, "://")
	var names []string
	for _, text := range upstreamURLs {
		address, err := url.Parse(text)
		if err != nil || address.Host == "" {
			continue
		}
		host := canonicalHost(address.Hostname())
		basePath := strings.ReplaceAll(regexp.QuoteMeta(strings.TrimSuffix(address.EscapedPath(), "/")), "/", anySlash)
		r.upstreams = append(r.upstreams, upstreamAddress{
			host:     host,
			port:     canonicalPort(address.Port()),
			basePath: regexp.MustCompile("(?i)^" + basePath),
		})
		inUnicode, _ := idna.ToUnicode(host) // After an error it returns the name as it is.
		names = append(names, host, inUnicode, strings.ToLower(strings.TrimSuffix(address.Hostname(), ".")))
		if host == "localhost" {
			names = append(names, "127.0.0.1")
		}
		if host == "localhost" || strings.Contains(host, ":") {
			r.hints = append(r.hints, "[", "%5b", "%255b")
		}
	}
	// The first alternative that matches wins, so a name must come before any name that it starts with.
	slices.Sort(names)
	hosts := []string{anyIPv6}
	for _, name := range slices.Backward(slices.Compact(names)) {
		r.hints = append(r.hints, name)
		hosts = append(hosts, regexp.QuoteMeta(name))
	}
	anyHost := strings.Join(hosts, "|")
	r.mention = regexp.MustCompile(`(?i)(` + anyScheme + `)?(` + anyHost + `)(?:\.?` + anyColon + `(\d+))?`)
	return r
}

// canonicalHost returns the same text for all spellings of a host.
func canonicalHost(host string) string {
	for range 2 {
		if decoded, err := url.PathUnescape(host); err == nil {
			host = decoded
		}
	}
	host = strings.ToLower(strings.Trim(host, "[]."))
	if ip, err := netip.ParseAddr(host); err == nil {
		host = ip.Unmap().String()
	} else if ascii, err := idna.ToASCII(host); err == nil {
		host = ascii
	}
	if host == "127.0.0.1" || host == "::1" {
		return "localhost"
	}
	return host
}

// canonicalPort returns "" for both default ports, because a description often has the other scheme.
func canonicalPort(port string) string {
	if port = strings.TrimLeft(port, "0"); port == "80" || port == "443" {
		return ""
	}
	return port
}

// Replace returns the text with the public address in place of each mention of an upstream.
func (r *AddressReplacer) Replace(text string) string {
	lower := strings.ToLower(text)
	if !slices.ContainsFunc(r.hints, func(hint string) bool { return strings.Contains(lower, hint) }) {
		return text
	}
	var replaced strings.Builder
	copied := 0
	for _, match := range r.mention.FindAllStringSubmatchIndex(text, -1) {
		start, hostStart := match[0], match[4]
		end := r.endOfUpstream(text, match)
		if start < copied || end == 0 {
			continue
		}
		// The public address stays as it is, even if it starts with the upstream's address.
		if publicEnd := hostStart + len(r.publicHost); end <= publicEnd && publicEnd <= len(text) &&
			strings.EqualFold(text[hostStart:publicEnd], r.publicHost) {
			continue
		}
		public := r.publicHost
		if start < hostStart {
			public = r.publicURL
		}
		replaced.WriteString(text[copied:start])
		replaced.WriteString(encodedLike(text[start:end], public))
		copied = end
	}
	return replaced.String() + text[copied:]
}

// endOfUpstream returns where the address that starts with a match ends, or 0 if it is not an upstream's.
// The address includes the upstream's base path, which the public address stands for too.
func (r *AddressReplacer) endOfUpstream(text string, match []int) (end int) {
	hasScheme, hasPort := match[2] >= 0, match[6] >= 0
	host, port, portEnd := canonicalHost(text[match[4]:match[5]]), "", match[1]
	if hasPort {
		port = canonicalPort(text[match[6]:match[7]])
	} else if continuesName.MatchString(text[portEnd:]) {
		return 0
	}
	const longestEscape = len(`\u0000`)
	before := text[max(0, match[0]-longestEscape):match[0]]
	if !hasScheme && endsInName.MatchString(before) && !endsInEscape.MatchString(before) {
		return 0
	}
	isNameAlone := !hasScheme && !hasPort
	if isNameAlone && !strings.ContainsAny(host, ".:") {
		return 0 // A host such as "api" is also an ordinary word.
	}
	if strings.HasPrefix(text[portEnd:], "./") {
		portEnd++ // The dot ends a fully qualified name, and not a sentence.
	}
	for _, upstream := range r.upstreams {
		if upstream.host != host || (upstream.port != port && !isNameAlone) {
			continue
		}
		pathEnd := portEnd + len(upstream.basePath.FindString(text[portEnd:]))
		if continuesName.MatchString(text[pathEnd:]) {
			pathEnd = portEnd
		}
		end = max(end, pathEnd)
	}
	return end
}

// encodedLike percent-encodes an address as often as the mention that it replaces.
func encodedLike(mention, address string) string {
	mention = strings.ToUpper(mention)
	for _, colonOrSlash := range [][2]string{{"%253A", "%252F"}, {"%3A", "%2F"}} {
		if strings.Contains(mention, colonOrSlash[0]) || strings.Contains(mention, colonOrSlash[1]) {
			address = url.QueryEscape(address)
			mention = strings.ReplaceAll(mention, "%25", "%")
		}
	}
	return address
}
