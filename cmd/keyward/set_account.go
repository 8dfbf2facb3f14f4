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
	Name       string      `arg:"" help:"The account's name or id."`
	Plan       string      `help:"Move it to this plan. Figures of its own stay."`
	PerMinute  limitFlag   `placeholder:"N" help:"Calls a minute for each key, or 'plan' for the plan's figure."`
	PerDay     limitFlag   `placeholder:"N" help:"Calls a day, 'none' for no limit, or 'plan'."`
	PerMonth   limitFlag   `placeholder:"N" help:"Calls a month, 'none' for no limit, or 'plan'."`
	AddCredits creditsFlag `placeholder:"N" help:"Add credits, or take some away if N is negative."`
}

type limitFlag struct {
	limit models.Optional[*models.Limit]
}

func (f *limitFlag) UnmarshalText(text []byte) error {
	f.limit.Set = true
	if strings.EqualFold(string(text), "plan") {
		return nil
	}
	limit, err := models.ParseLimit(string(text))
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
		account, err := a.Accounts.SetTerms(ctx, models.CommandActor(""), c.Name, accounts.Terms{
			Plan: c.Plan, PerMinute: c.PerMinute.limit, PerDay: c.PerDay.limit, PerMonth: c.PerMonth.limit, AddCredits: int64(c.AddCredits),
		})
		if err != nil {
			return err
		}
		usage, err := a.Meter.Read(ctx, account)
		if err != nil {
			return err
		}
		figure := func(own *models.Limit, effective models.Limit) string {
			if own != nil {
				return own.String() + " (its own)"
			} else if usage.Plan.Slug != account.Plan {
				return "the plan's (give --config to see it)"
			}
			return effective.String()
		}
		fmt.Printf("%s (%s)\n", account.Name, account.ID)
		fmt.Printf("  plan:       %s\n", account.Plan)
		fmt.Printf("  per minute: %s, for each key\n", figure(account.PerMinute, usage.Plan.PerMinute))
		fmt.Printf("  per day:    %s, %s used\n", figure(account.PerDay, usage.Plan.PerDay), models.FormatCount(usage.Today))
		fmt.Printf("  per month:  %s, %s used\n", figure(account.PerMonth, usage.Plan.PerMonth), models.FormatCount(usage.Month))
		fmt.Printf("  credits:    %s\n", models.FormatCount(usage.Credits))
		return nil
	})
}
