// Package auth signs people in: passwords, sessions, second factors, devices, personal tokens and mailed links.
//
// A first factor gives only a Claim. Only this package can make a Claim or turn one into a session,
// and it asks for the second factor when it does.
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

// Options is what a Service works with.
type Options struct {
	DB       *database.DB
	Clock    models.Clock
	Trail    *audit.Trail
	Accounts *accounts.Service
	Tickets  *tickets.Store
	Counters *ratelimit.Counters
	// Pace bounds the sign-ins of one user.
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
}

// Service signs people in.
type Service struct {
	Options
	passwords *passwords
	throttle  throttle
}

// New returns a service with these options.
func New(options Options) *Service {
	return &Service{Options: options, passwords: newPasswords(), throttle: throttle{options.DB, options.ThrottleKey}}
}
