package models

// Advice is a problem with a key that the key's owner should fix.
type Advice struct {
	Kind          AdviceKind
	Title, Detail string
	// Scopes holds the unused scopes, for AdviceUnusedScopes.
	Scopes []string
	// Route names the route, for AdviceDeprecatedRoute.
	Route string
}

// AdviceKind says what was found, which decides the fix that is offered.
type AdviceKind int

// The kinds.
const (
	AdviceStillTried AdviceKind = iota
	AdviceLeaked
	AdviceOldSecretLeaked
	AdviceFromBrowser
	AdviceOldSecretInUse
	AdviceExpiresSoon
	AdviceManyErrors
	AdviceUnused
	AdviceOldSecret
	AdviceUnusedScopes
	AdviceNoWebhook
	AdviceBudgetUsedUp
	AdviceDeprecatedRoute
)

// The one-click fixes extend a grace period or an expiry by these durations.
const (
	GraceExtension  = 7 * Day
	ExpiryExtension = 90 * Day
)
