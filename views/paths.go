// Package views renders the dashboard. A page takes a plain struct and runs no query.
package views

// The pages' addresses.
const (
	SetupPath        = "/setup"
	LoginPath        = "/login"
	LogoutPath       = "/logout"
	KeysPath         = "/manage/developer/keys"
	AuditPath        = "/manage/developer/audit"
	AnalyticsPath    = "/manage/developer/analytics"
	AccessLogPath    = "/manage/developer/access-log"
	ConsolePath      = "/manage/developer/console"
	ReferencePath    = "/manage/developer/reference"
	PlanPath         = "/settings/plan"
	AccountPath      = "/settings/account"
	SandboxResetPath = AccountPath + "/reset-sandbox"
)

// KeyPath returns the address of a key's page.
func KeyPath(id string) string { return KeysPath + "/" + id }
