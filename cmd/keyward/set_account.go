package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/alecthomas/kong"

	"keyward/internal/accounts"
	"keyward/internal/app"
	"keyward/models"
)

type setAccountCommand struct {
	Name          string      `arg:"" help:"The account's name or id."`
	Plan          string      `help:"Move it to this plan. Figures of its own stay."`
	PerMinute     limitFlag   `placeholder:"N" help:"Calls a minute for each key, or 'plan' for the plan's figure."`
	PerDay        limitFlag   `placeholder:"N" help:"Calls a day, 'none' for no limit, or 'plan'."`
	PerMonth      limitFlag   `placeholder:"N" help:"Calls a month, 'none' for no limit, or 'plan'."`
	SandboxPerDay limitFlag   `placeholder:"N" help:"Sandbox calls a day, 'none' for no limit, or 'plan'."`
	MaxKeys       keysFlag    `placeholder:"N" help:"Active keys, 'none' for no limit, or 'plan'."`
	MaxStorage    storageFlag `placeholder:"SIZE" help:"Storage, such as 5GiB, 'none' for no limit, or 'plan'."`
	AddCredits    creditsFlag `placeholder:"N" help:"Add credits, or take some away if N is negative."`
}

// limitOverride is a flag that overrides one of the plan's limits. The value "plan" removes the override.
type limitOverride[Limit any] struct {
	limit models.Optional[*Limit]
}

type (
	limitFlag   struct{ limitOverride[models.Limit] }
	keysFlag    struct{ limitOverride[models.Limit] }
	storageFlag struct {
		limitOverride[models.ByteLimit]
	}
)

func (f *limitFlag) UnmarshalText(text []byte) error   { return f.read(text, models.ParseLimit) }
func (f *keysFlag) UnmarshalText(text []byte) error    { return f.read(text, models.ParseKeyLimit) }
func (f *storageFlag) UnmarshalText(text []byte) error { return f.read(text, models.ParseByteLimit) }

func (f *limitOverride[Limit]) read(text []byte, parse func(string) (Limit, error)) error {
	f.limit.Set = true
	if strings.EqualFold(string(text), "plan") {
		return nil
	}
	limit, err := parse(string(text))
	f.limit.Value = &limit
	return err
}

type creditsFlag int64

func (f *creditsFlag) UnmarshalText(text []byte) error {
	amount, ok := models.ParseAmount(string(text))
	*f = creditsFlag(amount)
	if !ok {
		return fmt.Errorf("%q is not a whole number of credits", text)
	}
	return nil
}

func (c *setAccountCommand) Run(ctx context.Context, command *kong.Context, admin *adminCommands) error {
	return withApp(ctx, command, admin.Storage, func(a *app.App) error {
		changes := accounts.OperatorChanges{
			Plan:          c.Plan,
			PerMinute:     c.PerMinute.limit,
			PerDay:        c.PerDay.limit,
			PerMonth:      c.PerMonth.limit,
			SandboxPerDay: c.SandboxPerDay.limit,
			MaxKeys:       c.MaxKeys.limit,
			MaxStorage:    c.MaxStorage.limit,
			AddCredits:    int64(c.AddCredits),
		}
		account, err := a.Accounts.ApplyOperatorChanges(ctx, models.CommandActor(""), c.Name, changes)
		if err != nil {
			return err
		}
		usage, err := a.Meter.ReadWithCaps(ctx, account)
		if err != nil {
			return err
		}
		figure := func(isOverridden bool, effective fmt.Stringer) string {
			if isOverridden {
				return effective.String() + " (its own)"
			}
			if usage.Plan.Slug != account.Plan {
				return "the plan's (give --config to see it)"
			}
			return effective.String()
		}
		fmt.Printf("%s (%s)\n", account.Name, account.ID)
		fmt.Printf("  plan:       %s\n", account.Plan)
		fmt.Printf("  per minute: %s, for each key\n", figure(account.PerMinute != nil, usage.Plan.PerMinute))
		fmt.Printf("  per day:    %s, %s used\n",
			figure(account.PerDay != nil, usage.Plan.PerDay), models.FormatCount(usage.Today))
		month := usage.Plan.PerMonth
		if account.PerMonth != nil {
			month = *account.PerMonth // This leaves out the calls that the account bought.
		}
		fmt.Printf("  per month:  %s, %s used\n",
			figure(account.PerMonth != nil, month), models.FormatCount(usage.Month))
		fmt.Printf("  credits:    %s\n", models.FormatCount(usage.Credits))
		if usage.CreditsOwed > 0 {
			fmt.Printf("  owes:       %s\n", models.Plural(usage.CreditsOwed, "credit"))
		}
		fmt.Printf("  sandbox:    %s, %s used today\n",
			figure(account.SandboxPerDay != nil, usage.Plan.SandboxPerDay), models.FormatCount(usage.SandboxToday))
		fmt.Printf("  keys:       %s, %s active\n",
			figure(account.MaxKeys != nil, usage.Plan.MaxKeys), models.FormatCount(usage.ActiveKeys))
		fmt.Printf("  storage:    %s, %s used\n",
			figure(account.MaxStorage != nil, usage.Plan.MaxStorage), models.FormatSize(usage.Storage))
		return nil
	})
}
