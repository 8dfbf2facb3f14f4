// Package accounts manages accounts, their members and invitations, and the operators and their service tokens.
// Signing in is the job of the package auth, which builds on this package.
package accounts

import (
	"log/slog"

	"keyward/internal/audit"
	"keyward/internal/auth/tickets"
	"keyward/internal/billing/credits"
	"keyward/internal/mail"
	"keyward/internal/mail/notices"
	"keyward/internal/platform/database"
	"keyward/internal/ratelimit"
	"keyward/models"
)

// Service keeps accounts, their members and the operators.
type Service struct {
	DB       *database.DB
	Clock    models.Clock
	Log      *slog.Logger
	Trail    *audit.Trail
	Plans    models.Plans
	Ledger   *credits.Ledger
	Counters *ratelimit.Counters
	Tickets  *tickets.Store
	Notices  *notices.Outbox
	// BrandName is the name of this service in mail and in authenticator apps.
	BrandName string
	// Mailer is nil if no mail server is set.
	Mailer *mail.Mailer

	// OnAccountCreated gives a new account the data that it starts with.
	OnAccountCreated func(tx *database.Tx, accountID string) error
	// OnOwnerGone runs under the account's lock when an owner is removed, leaves or gets another role.
	OnOwnerGone func(tx *database.Tx, actor models.Actor, userID string) error

	// OpenSignUp lets anyone create an account.
	OpenSignUp bool
	// AccountsPerUser is how many accounts one user may start.
	AccountsPerUser models.Limit
	// OperatorsNeedSecondFactor closes the operator's pages to every operator who has no second factor.
	OperatorsNeedSecondFactor bool
}

const (
	// accountIDPrefix starts every account's id. A mistyped id must not become the name of a new account.
	accountIDPrefix = "acct_"
	// createAccountLock keeps two concurrent requests from creating the same account twice.
	createAccountLock = "create-account"
)
