package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/alecthomas/kong"

	"keyward/internal/app"
	"keyward/internal/platform/config"
	"keyward/internal/platform/serversecret"
)

type backupCommand struct {
	File config.Path `arg:"" help:"The new file to write."`
}

func (c *backupCommand) Run(ctx context.Context, command *kong.Context, admin *adminCommands) error {
	return withApp(ctx, command, admin.Storage, func(a *app.App) error {
		accounts, err := a.Accounts.IDs(ctx)
		if err != nil {
			return err
		}
		served, err := a.WasServed(ctx)
		if err != nil {
			return err
		}
		if len(accounts) == 0 && !served {
			// Such a database was left by a command that ran in the wrong folder.
			return fmt.Errorf("nothing was copied: %s has no account, and no server has used it\n%s",
				a.DB.Describe(), otherDatabaseHint)
		}
		if err := a.DB.BackUp(ctx, string(c.File)); err != nil {
			return err
		}
		secret := describeSecret(a.Settings)
		fmt.Printf("Copied %s to %s.\n", a.DB.Describe(), c.File)
		fmt.Printf("Keep the server's secret too, which is %s: the backup does not open without it.\n", secret)
		fmt.Println("To restore, put the backup in an empty data folder as keyward.db, with that secret.")
		if len(accounts) == 0 {
			fmt.Fprintln(os.Stderr, "The backup has no account. "+otherDatabaseHint+".")
		}
		return nil
	})
}

// describeSecret says where the server's secret is.
func describeSecret(settings config.Settings) string {
	if os.Getenv(serversecret.Variable) != "" {
		return serversecret.Variable
	}
	return "the file " + filepath.Join(string(settings.DataDir), "secret")
}
