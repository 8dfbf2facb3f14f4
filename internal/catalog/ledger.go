package catalog

import (
	"slices"
	"strings"
)

// The route that lists the credit ledger is served whether or not the listings API is on.
const (
	LedgerPath  = "/c/transactions"
	LedgerScope = "transactions:read"
)

// IsLedger reports whether the route is Keyward's own list of ledger entries.
func (r *Route) IsLedger() bool { return !r.Upstream && strings.HasSuffix(r.Path, LedgerPath) }

// HasScopes reports whether the API has any scope besides that of the ledger.
func (c *Catalog) HasScopes() bool {
	isOther := func(route *Route) bool { return !route.IsLedger() }
	return slices.ContainsFunc(c.Scopes, func(scope Scope) bool {
		return scope.Name != LedgerScope || slices.ContainsFunc(scope.Routes, isOther)
	})
}

// UsesLedgerScope reports whether one of the operator's routes has a scope with the same name as the ledger's scope.
// It includes hidden routes and other letter cases, because keys may still hold those scopes.
func (c *Catalog) UsesLedgerScope() bool {
	return slices.ContainsFunc(scopesOf(slices.Concat(c.Routes, c.Hidden)), func(scope Scope) bool {
		return strings.EqualFold(scope.Name, LedgerScope)
	})
}
