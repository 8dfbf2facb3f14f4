// Package auth signs people in: passwords, sessions, second factors, devices, personal tokens and mailed links.
//
// Passing a first factor, such as a password, gives only a Claim.
// Only this package can create a Claim or exchange a Claim for a session,
// and the exchange checks the second factor.
package auth

import (
	"keyward/internal/accounts"
	"keyward/internal/audit"
	"keyward/internal/auth/tickets"
	"keyward/internal/mail"
	"keyward/internal/platform/database"
	"keyward/internal/platform/serversecret"
	"keyward/internal/ratelimit"
	"keyward/models"
)

// Options holds the dependencies and settings of a Service.
type Options struct {
	DB       *database.DB
	Clock    models.Clock
	Trail    *audit.Trail
	Accounts *accounts.Service
	Tickets  *tickets.Store
	Counters *ratelimit.Counters
	// Pace limits how often one user can sign in.
	Pace *ratelimit.Hourly
	// Mailer is nil if no mail server is set.
	Mailer *mail.Mailer

	// Box encrypts the secrets of second factors.
	Box serversecret.Box
	// SetupKey is the source of the set-up link's token.
	SetupKey []byte
	// ThrottleKey hides which addresses failed to sign in.
	ThrottleKey []byte

	// SandboxMayMintLive lets a sandbox personal token generate a production one.
	SandboxMayMintLive bool
	// PasswordsOff refuses every use of a password, because single sign-on is required.
	PasswordsOff bool
}

// Service signs people in.
type Service struct {
	Options
	passwords *passwordHasher
	throttle  throttle
}

// New returns a service with these options.
func New(options Options) *Service {
	return &Service{
		Options:   options,
		passwords: newPasswordHasher(),
		throttle:  throttle{options.DB, options.ThrottleKey},
	}
}

// WithAccounts returns a Service that uses another accounts service.
// Both Services share the limit on password hashes that run at once, so that a reload does not raise that limit.
func (s *Service) WithAccounts(service *accounts.Service) *Service {
	next := *s
	next.Accounts = service
	return &next
}
