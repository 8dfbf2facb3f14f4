package config

import (
	"errors"
	"fmt"

	"keyward/models"
)

// AbuseLimits keeps one account or user from using up the server, whatever their plan.
type AbuseLimits struct {
	ManagementWritesPerHour Cap `yaml:"management_writes_per_hour" placeholder:"COUNT" help:"How many changes one account may make in an hour, or none (default 5000)."`
	AccountsPerUser         Cap `yaml:"accounts_per_user" placeholder:"COUNT" help:"How many accounts one user may start, or none (default 20)."`
}

func defaultAbuseLimits() AbuseLimits {
	return AbuseLimits{ManagementWritesPerHour: 5_000, AccountsPerUser: 20}
}

func (a *AbuseLimits) check(reject func(name string, problem error)) {
	tooLow := errors.New("must be 1 or more; for no limit, write none")
	if a.ManagementWritesPerHour < 1 {
		reject("management_writes_per_hour", tooLow)
	}
	if a.AccountsPerUser < 1 {
		reject("accounts_per_user", tooLow)
	}
}

// Cap is a whole number, or "none" for no limit.
type Cap models.Limit

// UnmarshalText implements encoding.TextUnmarshaler.
func (c *Cap) UnmarshalText(text []byte) error {
	limit, err := models.ParseLimit(string(text))
	if err != nil {
		return fmt.Errorf("expected a whole number or none, not %s", models.Quote(string(text)))
	}
	*c = Cap(limit)
	return nil
}
