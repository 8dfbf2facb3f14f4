// Package views renders the dashboard. A page takes a plain struct and runs no query.
package views

import "keyward/models"

// These are the URL paths of the pages.
const (
	SetupPath        = "/setup"
	LoginPath        = "/login"
	LogoutPath       = "/logout"
	SecondFactorPath = LoginPath + "/second-factor"
	SSOPath          = LoginPath + "/oidc"
	SSOCallbackPath  = SSOPath + "/callback"
	SignUpPath       = "/signup"
	ForgotPath       = "/forgot"
	DocsPath         = "/docs"
	DevicePath       = "/device"

	KeysPath         = models.KeysPage
	AuditPath        = "/manage/developer/audit"
	AnalyticsPath    = "/manage/developer/analytics"
	AccessLogPath    = "/manage/developer/access-log"
	AccessReviewPath = "/manage/developer/access-review"
	ConsolePath      = "/manage/developer/console"
	ReferencePath    = "/manage/developer/reference"
	WebhooksPath     = models.WebhooksPage
	BillingPath      = models.BillingPage
	PlanPath         = "/settings/plan"
	AccountPath      = "/settings/account"
	SandboxResetPath = AccountPath + "/reset-sandbox"
	MembersPath      = models.MembersPage
	KeysSeenPath     = MembersPath + "/keys"
	InvitationsPath  = "/settings/invitations"
	TokensPath       = "/settings/api-tokens"

	ProfilePath       = "/settings/profile"
	SecurityPath      = "/settings/security"
	AccountsPath      = "/settings/accounts"
	OperatorPath      = "/operator/accounts"
	OverviewPath      = "/operator"
	DeprecatedPath    = "/operator/deprecated-routes"
	SearchPath        = "/operator/search"
	OperatorsPath     = "/operator/operators"
	ServiceTokensPath = "/operator/service-tokens"

	DeletedAccountsPath = OperatorPath + "/deleted"
)

// KeyPath returns the path of a key's page.
func KeyPath(id string) string { return KeysPath + "/" + id }

// CustomerPath returns the path of an account's page for the operator.
func CustomerPath(accountID string) string { return OperatorPath + "/" + accountID }

// EndpointPath returns the path of a webhook endpoint's page.
func EndpointPath(id string) string { return WebhooksPath + "/" + id }

// AccountDataPath returns the path of the page on which an owner exports or deletes an account.
func AccountDataPath(accountID string) string { return AccountsPath + "/" + accountID + "/data" }

// DeletedAccountPath returns the path of the operator's record of a deleted account.
func DeletedAccountPath(accountID string) string { return DeletedAccountsPath + "/" + accountID }
