package main

import (
	"context"
	"fmt"

	"github.com/alecthomas/kong"

	"keyward/internal/app"
	"keyward/models"
)

type serviceTokenCommand struct {
	Name   string `required:"" help:"What it is for, such as nginx."`
	Admin  bool   `xor:"act" help:"Let it use the admin routes too."`
	Revoke bool   `xor:"act" help:"Revoke the token of that name instead."`
}

// Run prints only the token, so that a script can capture the output.
func (c *serviceTokenCommand) Run(ctx context.Context, command *kong.Context, admin *adminCommands) error {
	if c.Revoke {
		return withApp(ctx, command, admin.Storage, func(a *app.App) error {
			return a.Accounts.RevokeServiceToken(ctx, models.CommandActor(""), c.Name)
		})
	}
	return withAppOrNew(ctx, command, admin.Storage, func(a *app.App) error {
		token, err := a.Accounts.MintServiceToken(ctx, models.CommandActor(""), c.Name, c.Admin)
		if err != nil {
			return err
		}
		fmt.Println(token.Reveal())
		return nil
	})
}
