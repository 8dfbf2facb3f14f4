package guard

import (
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"
)

// Forwarded is the address that a client called, as a trusted proxy reports it.
// A field is empty if the proxy did not send it, or sent a value that cannot be part of a URL.
type Forwarded struct {
	// Host may have a port.
	Host string
	Port string
	// Prefix is the start of the path that the proxy removed. It has no trailing slash.
	Prefix string
}

var (
	hostForm = regexp.MustCompile(`^([\w.-]{1,254}|\[[0-9A-Fa-f:.]{2,45}\])(:\d{1,5})?$`)
	// Each segment needs a character other than a dot, so that the prefix has no dot segment.
	prefixForm = regexp.MustCompile(`^(/\.*[\w~!$&()*+=:@%-][\w.~!$&()*+=:@%-]*)+$`)
)

func forwardedIn(header http.Header) (forwarded Forwarded) {
	if host := lastIn(header, "X-Forwarded-Host"); host != "" && hostForm.MatchString(host) {
		forwarded.Host = host
	}
	if port := lastIn(header, "X-Forwarded-Port"); isPort(port) {
		forwarded.Port = port
	}
	prefix := strings.TrimRight(lastIn(header, "X-Forwarded-Prefix"), "/")
	if prefix != "" && prefixForm.MatchString(prefix) {
		forwarded.Prefix = prefix
	}
	return forwarded
}

func isPort(text string) bool {
	if text == "" || text[0] == '0' {
		return false
	}
	_, err := strconv.ParseUint(text, 10, 16)
	return err == nil
}

// lastIn returns the last item of a header's list, which the nearest proxy wrote.
// The client may have written the earlier items.
func lastIn(header http.Header, name string) string {
	lines := header[name]
	if len(lines) == 0 {
		return ""
	}
	line := lines[len(lines)-1]
	return strings.TrimSpace(line[strings.LastIndexByte(line, ',')+1:])
}

// isEncrypted reads X-Forwarded-Proto. Traefik sends wss or ws for a WebSocket.
func isEncrypted(scheme string) bool {
	return strings.EqualFold(scheme, "https") || strings.EqualFold(scheme, "wss")
}

// At returns the origin that the same client would have if it had called baseURL.
func (o Origin) At(baseURL string) Origin {
	if parsed, err := url.Parse(baseURL); err == nil {
		o.HTTPS = isEncrypted(parsed.Scheme)
		o.Forwarded = Forwarded{Host: parsed.Host}
	}
	return o
}
