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
	// What netip does not call private, and is not the public internet either: shared and reserved
	// space, Azure's host address, and the IPv6 tunnels that can lead to any IPv4 address.
	special = []netip.Prefix{
		netip.MustParsePrefix("0.0.0.0/8"), netip.MustParsePrefix("100.64.0.0/10"), netip.MustParsePrefix("168.63.129.16/32"),
		netip.MustParsePrefix("192.0.0.0/24"), netip.MustParsePrefix("198.18.0.0/15"), netip.MustParsePrefix("240.0.0.0/4"),
		netip.MustParsePrefix("2001::/32"), netip.MustParsePrefix("2002::/16"),
	}
)

// isPrivate reports whether an address is anywhere but on the public internet.
func isPrivate(address netip.Addr) bool {
	if address = address.Unmap().WithZone(""); nat64.Contains(address) {
		address = netip.AddrFrom4([4]byte(address.AsSlice()[12:]))
	}
	return !address.IsGlobalUnicast() || address.IsPrivate() || (address.Is6() && !globalIPv6.Contains(address)) ||
		slices.ContainsFunc(special, func(network netip.Prefix) bool { return network.Contains(address) })
}

// The C library reads 2130706433, 0x7f.1 and 127.1 as addresses, and no real name ends in a number.
var privateName = regexp.MustCompile(`(^|\.)(localhost|local|internal|\d+|0x[0-9a-f]*)\.?$`)

// leadsInside lets a name pass that does not resolve yet. Whatever it comes to mean is checked again when it is dialled.
func (s *Service) leadsInside(ctx context.Context, host string) bool {
	if address, err := netip.ParseAddr(host); err == nil {
		return isPrivate(address)
	}
	if ascii, err := idna.Lookup.ToASCII(host); err == nil { // as the client will spell it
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
	address, err := url.Parse(text)
	switch {
	case len(text) > maxURLLength:
		problems.Add("url", "The URL can have at most %s.", models.Plural(maxURLLength, "character"))
	case err != nil || !models.Storable(text) || strings.Contains(text, " ") || !isWebAddress(address):
		problems.Add("url", "Enter a whole URL, such as https://example.com/webhooks.")
	case address.User != nil || models.HoldsRealSecret(text):
		problems.Add("url", "The URL cannot hold a password or a key, which must not be stored. Check each delivery's signature instead.")
	case !s.AllowPrivate && s.leadsInside(ctx, address.Hostname()):
		problems.Add("url", "The URL leads to a loopback, private or link-local address. Use a public one, or ask the operator for webhooks.allow_private_targets.")
	default:
		address.Fragment = ""
		return address.String()
	}
	return ""
}

func isWebAddress(address *url.URL) bool {
	_, badPort := strconv.ParseUint("0"+address.Port(), 10, 16)
	return (address.Scheme == "https" || address.Scheme == "http") && address.Hostname() != "" && badPort == nil
}

var errPrivate = errors.New("the address is private")

// refusePrivate is a dialler's Control. It sees the very address that is about to be used, so no change of DNS gets round it.
func refusePrivate(_, target string, _ syscall.RawConn) error {
	if address, err := netip.ParseAddrPort(target); err != nil || isPrivate(address.Addr()) {
		return errPrivate
	}
	return nil
}
