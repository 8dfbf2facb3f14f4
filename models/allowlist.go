package models

import (
	"net/netip"
	"slices"
	"strings"
	"unicode"
)

// MaxAllowlistEntries is the most addresses and ranges that one allowlist can have.
const MaxAllowlistEntries = 100

// Allowlist lists the IP networks from which calls may come. An empty list allows every address.
type Allowlist []netip.Prefix

// Allows reports whether a call may come from address. An unknown address matches no entry.
func (l Allowlist) Allows(address netip.Addr) bool {
	if len(l) == 0 {
		return true
	}
	return slices.ContainsFunc(l, func(network netip.Prefix) bool { return network.Contains(address) })
}

// Entries returns the list as text. A single address is written without a prefix length.
func (l Allowlist) Entries() []string {
	entries := make([]string, len(l))
	for i, network := range l {
		entries[i] = network.String()
		if network.IsSingleIP() {
			entries[i] = network.Addr().String()
		}
	}
	return entries
}

// Allowlist validates and returns the list that is to replace current. Each text can hold several entries,
// separated by commas, semicolons, spaces or line breaks.
//
// If the account's plan has no allowlists, locked is the message that says so. A list from an earlier plan
// can then be kept or cleared, but not changed.
func (f FieldErrors) Allowlist(field string, texts []string, current Allowlist, locked string) Allowlist {
	isSeparator := func(r rune) bool { return r == ',' || r == ';' || unicode.IsSpace(r) }
	list := Allowlist{}
	for entry := range strings.FieldsFuncSeq(Trim(strings.Join(texts, ",")), isSeparator) {
		network, ok := ParseNetwork(entry)
		switch {
		case !ok:
			f.Add(field, "%s is not an address or a range, such as 203.0.113.7, 203.0.113.0/24 or 2001:db8::/32.",
				Quote(entry))
			return current
		case slices.Contains(list, network): // A duplicate is dropped.
		case len(list) == MaxAllowlistEntries:
			f.Add(field, "An allowlist can have at most %d entries.", MaxAllowlistEntries)
			return current
		default:
			list = append(list, network)
		}
	}
	if len(texts) > 0 && len(list) == 0 { // This often comes from a script's variable that is not set.
		f.Add(field, "The allowlist has only blank entries. To allow every address, leave it empty.")
	}
	if locked != "" && len(list) > 0 && !slices.Equal(list, current) {
		f.Add(field, "%s", locked)
	}
	return list
}
