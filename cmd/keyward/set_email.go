package main

import (
	"context"
	"fmt"

	"github.com/alecthomas/kong"

	"keyward/internal/app"
	"keyward/models"
)

type setEmailCommand struct {
	Email string `required:"" help:"The user's e-mail address now."`
	To    string `required:"" placeholder:"EMAIL" help:"The new address. It counts as confirmed, so check that it is theirs."`
}

func (c *setEmailCommand) Run(ctx context.Context, command *kong.Context, admin *adminCommands) error {
	return withApp(ctx, command, admin.Storage, func(a *app.App) error {
		if err := a.Auth.SetEmail(ctx, c.Email, c.To); err != nil {
			return err
		}
		fmt.Printf("Changed the address to %s, and ended the user's sessions.\n", models.NormalizeEmail(c.To))
		return nil
	})
}
