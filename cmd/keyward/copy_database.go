package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/alecthomas/kong"

	"keyward/internal/accesslog"
	"keyward/internal/platform/config"
	"keyward/internal/platform/database"
	"keyward/models"
)

type copyDatabaseCommand struct {
	To config.DatabaseURL `required:"" placeholder:"URL" help:"An empty PostgreSQL database."`
}

func (c *copyDatabaseCommand) Run(ctx context.Context, command *kong.Context, admin *adminCommands) error {
	settings, err := loadSettingsEvenIfMoved(command, admin.Storage)
	if err != nil {
		return err
	}
	if c.To == "" {
		return errors.New("--to is empty; give it a URL such as postgres://user@host:5432/keyward")
	}
	// The settings may name the new database already.
	if settings.DatabaseURL != "" && settings.DatabaseURL != c.To {
		return errors.New("this command copies SQLite, and the settings name a PostgreSQL database\n" +
			"To move from one PostgreSQL server to another, use pg_dump")
	}
	if err := database.CheckExists(ctx, "", string(settings.DataDir)); err != nil {
		return fmt.Errorf("%w\n%s", err, otherDatabaseHint)
	}
	bar := &progress{}
	copied, err := database.Copy{
		DataDir:        string(settings.DataDir),
		TargetURL:      string(c.To),
		Partitioned:    accesslog.Partitions,
		PartitionedEnd: accesslog.Written,
		OnProgress:     bar.show,
	}.Run(ctx)
	bar.clear()
	if err != nil {
		return err
	}
	fmt.Printf("Copied %s in %d tables from %s to %s, and compared them all.\n",
		models.Plural(int64(copied.Rows), "row"), copied.Tables, copied.From, copied.To)
	fmt.Printf("Set database_url and start the server. Every node needs the same secret as before, which is %s.\n",
		describeSecret(settings))
	return nil
}
