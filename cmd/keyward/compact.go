package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/alecthomas/kong"

	"keyward/internal/platform/config"
	"keyward/internal/platform/database"
)

type compactCommand struct{}

func (compactCommand) Run(ctx context.Context, command *kong.Context, admin *adminCommands) error {
	settings, err := loadCommandSettings(command, admin.Storage)
	if err != nil {
		return err
	}
	if settings.DatabaseURL != "" {
		return errors.New("this command is for SQLite, and the data is in PostgreSQL, which manages its own space")
	}
	if err := database.CheckExists(ctx, "", string(settings.DataDir)); err != nil {
		return fmt.Errorf("%w\n%s", err, otherDatabaseHint)
	}
	before, after, err := database.Compact(ctx, string(settings.DataDir))
	if err != nil {
		return err
	}
	fmt.Printf("Rewrote the database, which went from %s to %s.\n",
		config.Size(before.Used+before.Free), config.Size(after.Used+after.Free))
	return nil
}
