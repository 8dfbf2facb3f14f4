package models

import (
	"net/netip"
	"slices"
	"strings"
	"unicode"
)

// MaxAllowlistEntries is the most addresses and ranges that one allowlist can have.
const MaxAllowlistEntries = 100

// Allowlist is the networks from which calls may come. An empty one allows all.
type Allowlist []netip.Prefix

// Allows reports whether a call may come from address. An unknown address is on no list.
func (l Allowlist) Allows(address netip.Addr) bool {
	return len(l) == 0 || slices.ContainsFunc(l, func(network netip.Prefix) bool { return network.Contains(address) })
}

// Entries returns the list as people write it, with a single address standing alone.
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

// Allowlist checks what is to replace the current list. Each of texts can hold several
// entries, between commas, semicolons, spaces or lines. If locked says why the plan
// has no allowlists, a list from an earlier plan can still be kept or cleared.
func (f FieldErrors) Allowlist(field string, texts []string, current Allowlist, locked string) Allowlist {
	isSeparator := func(r rune) bool { return r == ',' || r == ';' || unicode.IsSpace(r) }
	list := Allowlist{}
	for entry := range strings.FieldsFuncSeq(Trim(strings.Join(texts, ",")), isSeparator) {
		network, ok := ParseNetwork(entry)
		switch {
		case !ok:
			f.Add(field, "%s is not an address or a range, such as 203.0.113.7, 203.0.113.0/24 or 2001:db8::/32.", Quote(entry))
			return current
		case slices.Contains(list, network):
		case len(list) == MaxAllowlistEntries:
			f.Add(field, "An allowlist can have at most %d entries.", MaxAllowlistEntries)
			return current
		default:
			list = append(list, network)
		}
	}
	if len(texts) > 0 && len(list) == 0 { // as from a script whose variable is not set
		f.Add(field, "The allowlist has only blank entries. To allow every address, leave it empty.")
	}
	if locked != "" && len(list) > 0 && !slices.Equal(list, current) {
		f.Add(field, "%s", locked)
	}
	return list
}
