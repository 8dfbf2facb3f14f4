package webhooks

import (
	"context"
	"errors"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/net/idna"

	"keyward/models"
)

const (
	maxURLLength   = 2_000
	resolveTimeout = 3 * time.Second
)

var (
	globalIPv6 = netip.MustParsePrefix("2000::/3")
	nat64      = netip.MustParsePrefix("64:ff9b::/96")
	// specialNetworks lists the networks that are not public, although netip does not call them private.
	specialNetworks = []netip.Prefix{
		netip.MustParsePrefix("0.0.0.0/8"),        // "this network"
		netip.MustParsePrefix("100.64.0.0/10"),    // carrier-grade NAT
		netip.MustParsePrefix("168.63.129.16/32"), // Azure's host address
		netip.MustParsePrefix("192.0.0.0/24"),     // IETF protocol assignments
		netip.MustParsePrefix("198.18.0.0/15"),    // benchmarking
		netip.MustParsePrefix("240.0.0.0/4"),      // reserved
		netip.MustParsePrefix("2001::/32"),        // Teredo tunnels, which can lead to any IPv4 address
		netip.MustParsePrefix("2002::/16"),        // 6to4 tunnels, which can too
	}
)

// isPrivate reports whether an address is outside the public internet.
// Webhooks are not sent to such addresses, to prevent server-side request forgery (SSRF).
func isPrivate(address netip.Addr) bool {
	address = address.Unmap().WithZone("")
	if nat64.Contains(address) {
		// The last four bytes of a NAT64 address are the IPv4 address that it leads to.
		address = netip.AddrFrom4([4]byte(address.AsSlice()[12:]))
	}
	if !address.IsGlobalUnicast() || address.IsPrivate() {
		return true
	}
	if address.Is6() && !globalIPv6.Contains(address) {
		return true
	}
	return slices.ContainsFunc(specialNetworks, func(network netip.Prefix) bool { return network.Contains(address) })
}

// privateName matches local names, and names that end in a number.
// The C library reads 2130706433, 0x7f.1 and 127.1 as addresses, and no real name ends in a number.
var privateName = regexp.MustCompile(`(^|\.)(localhost|local|internal|\d+|0x[0-9a-f]*)\.?$`)

// isPrivateHost reports whether a host is or resolves to a private address. A name that does not resolve yet
// is accepted, because refusePrivate checks the address again at each connection.
func (s *Service) isPrivateHost(ctx context.Context, host string) bool {
	if address, err := netip.ParseAddr(host); err == nil {
		return isPrivate(address)
	}
	if ascii, err := idna.Lookup.ToASCII(host); err == nil { // The HTTP client converts the name in the same way.
		host = ascii
	}
	if privateName.MatchString(strings.ToLower(host)) {
		return true
	}
	ctx, cancel := context.WithTimeout(ctx, resolveTimeout)
	defer cancel()
	addresses, _ := s.Resolve(ctx, "ip", host)
	return slices.ContainsFunc(addresses, isPrivate)
}

func (s *Service) checkURL(ctx context.Context, problems models.FieldErrors, text string) string {
	text = models.Trim(text)
	address, valid := parseWebURL(text)
	switch {
	case len(text) > maxURLLength:
		problems.Add("url", "The URL can have at most %s.", models.Plural(maxURLLength, "character"))
	case !valid:
		problems.Add("url", "Enter a whole URL, such as https://example.com/webhooks.")
	case address.User != nil || models.HoldsRealSecret(text):
		problems.Add("url", "The URL cannot hold a password or a key, which must not be stored. "+
			"Check each delivery's signature instead.")
	case !s.AllowPrivate && s.isPrivateHost(ctx, address.Hostname()):
		problems.Add("url", "The URL leads to a loopback, private or link-local address. "+
			"Use a public one, or ask the operator for webhooks.allow_private_targets.")
	default:
		address.Fragment = ""
		return address.String()
	}
	return ""
}

// parseWebURL accepts an absolute http or https URL.
func parseWebURL(text string) (address *url.URL, valid bool) {
	if !models.Storable(text) || strings.Contains(text, " ") {
		return nil, false
	}
	address, err := url.Parse(text)
	if err != nil {
		return nil, false
	}
	// The leading zero makes a missing port valid.
	if _, err := strconv.ParseUint("0"+address.Port(), 10, 16); err != nil {
		return nil, false
	}
	isHTTP := address.Scheme == "https" || address.Scheme == "http"
	return address, isHTTP && address.Hostname() != ""
}

var errPrivate = errors.New("the address is private")

// refusePrivate is a net.Dialer's Control function. It checks the address that is about to be dialled,
// so DNS rebinding cannot get around it.
func refusePrivate(_, target string, _ syscall.RawConn) error {
	address, err := netip.ParseAddrPort(target)
	if err != nil {
		return errPrivate // An unreadable address fails closed.
	}
	if isPrivate(address.Addr()) {
		return errPrivate
	}
	return nil
}
