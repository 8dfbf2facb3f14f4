package main

import (
	"context"
	"fmt"
	"os"

	"github.com/alecthomas/kong"

	"keyward/internal/app"
	"keyward/models"
)

type signInLinkCommand struct {
	Email string `required:"" help:"The user's e-mail address."`
}

// Run prints only the link to standard output, so that a script can capture it.
func (c *signInLinkCommand) Run(ctx context.Context, command *kong.Context, admin *adminCommands) error {
	return withApp(ctx, command, admin.Storage, func(a *app.App) error {
		path, err := a.Auth.IssueSignInLink(ctx, c.Email)
		if err != nil {
			return err
		}
		fmt.Println(a.Served.PublicURL + path)
		if a.Served.PublicURL == "" {
			fmt.Fprintln(os.Stderr, "Put the server's address before this path.")
		}
		fmt.Fprintf(os.Stderr, "The link works once, within %.0f minutes.\n", models.SignInLink.Lifetime().Minutes())
		return nil
	})
}
