package models

// Advice is something about a key that its owner should see to.
type Advice struct {
	Kind          AdviceKind
	Title, Detail string
	// Scopes holds the unused ones, for AdviceUnusedScopes.
	Scopes []string
}

// AdviceKind says what was found, and so how it is mended.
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
)

// How much time the one-click mends add.
const (
	GraceExtension  = 7 * Day
	ExpiryExtension = 90 * Day
)
