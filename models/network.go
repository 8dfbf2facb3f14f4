package models

import "net/netip"

// ParseNetwork reads an IPv4 or IPv6 address or CIDR range. IPv4 written in
// IPv6's notation becomes plain IPv4, as clients' addresses do.
func ParseNetwork(text string) (netip.Prefix, bool) {
	text = Trim(text)
	network, err := netip.ParsePrefix(text)
	if err != nil {
		address, err := netip.ParseAddr(text)
		if err != nil {
			return netip.Prefix{}, false
		}
		if address.Zone() != "" {
			return netip.Prefix{}, false
		}
		network = netip.PrefixFrom(address, address.BitLen())
	}
	if network.Addr().Is4In6() {
		network = netip.PrefixFrom(network.Addr().Unmap(), network.Bits()-96)
	}
	return network.Masked(), network.IsValid()
}

// FormatAddress writes a client's address, or nothing if it is not known.
func FormatAddress(address netip.Addr) string {
	if !address.IsValid() {
		return ""
	}
	return address.String()
}

// PlaceOf returns the name under which rate limits count a client's address. IPv6 addresses are grouped
// by /64, because one subscriber has a whole /64.
func PlaceOf(address netip.Addr) string {
	if address.Is6() {
		return netip.PrefixFrom(address, 64).Masked().String()
	}
	return address.String()
}
