package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"

	"github.com/alecthomas/kong"

	"keyward/internal/app"
	"keyward/internal/platform/config"
	"keyward/internal/platform/database"
	"keyward/internal/platform/serversecret"
	"keyward/models"
)

const variablePrefix = "KEYWARD"

// dropEmptyVariables makes KEYWARD_X= mean "not set", as Compose files and systemd units expect.
func dropEmptyVariables() {
	for _, variable := range os.Environ() {
		name, value, _ := strings.Cut(variable, "=")
		if value == "" && strings.HasPrefix(name, variablePrefix+"_") {
			_ = os.Unsetenv(name) // This fails only for a name that could not have been set.
		}
	}
}

// loadSettings reads the settings file. Flags and environment variables that the user set override the file.
func loadSettings(command *kong.Context, flags config.Settings) (config.Settings, error) {
	var given []string
	for _, flag := range command.Flags() {
		if flag.Set {
			given = append(given, flag.Name)
		}
	}
	return config.Load(flags, given)
}

func openApp(ctx context.Context, settings config.Settings, publicURL string) (*app.App, error) {
	return app.Open(ctx, app.Options{
		Settings:  settings,
		PublicURL: publicURL,
		Secret:    os.Getenv(serversecret.Variable),
		Log:       app.NewLogger(os.Stderr, settings),
	})
}

const otherDatabaseHint = "If the server uses another database, give its --data-dir, --database-url or --config"

// withApp opens the database that the storage flags name, runs work, and closes the database.
// It never creates a database, so that a command in the wrong folder fails and leaves nothing behind.
func withApp(ctx context.Context, command *kong.Context, storage config.Storage, work func(*app.App) error) error {
	settings, err := loadCommandSettings(command, storage)
	if err != nil {
		return err
	}
	return withExisting(ctx, settings, work)
}

func withExisting(ctx context.Context, settings config.Settings, work func(*app.App) error) error {
	if err := checkDatabaseExists(ctx, settings); err != nil {
		return err
	}
	return withSettings(ctx, settings, work)
}

func checkDatabaseExists(ctx context.Context, settings config.Settings) error {
	err := database.CheckExists(ctx, string(settings.DatabaseURL), string(settings.DataDir))
	if errors.Is(err, database.ErrMissing) {
		return fmt.Errorf("%w\n%s", err, otherDatabaseHint)
	}
	return err
}

// withAppOrNew is withApp for a command that may run before the server's first start.
// It creates the database if there is none.
func withAppOrNew(ctx context.Context, command *kong.Context, storage config.Storage, work func(*app.App) error) error {
	settings, err := loadCommandSettings(command, storage)
	if err != nil {
		return err
	}
	return withSettings(ctx, settings, work)
}

// loadCommandSettings refuses settings that lead to a SQLite database which was left behind by a move.
func loadCommandSettings(command *kong.Context, storage config.Storage) (config.Settings, error) {
	settings, err := loadSettingsEvenIfMoved(command, storage)
	if err != nil {
		return settings, err
	}
	return settings, checkNotMoved(settings)
}

func checkNotMoved(settings config.Settings) error {
	if settings.DatabaseURL != "" {
		return nil
	}
	return database.CheckNotMoved(string(settings.DataDir))
}

// loadSettingsEvenIfMoved is for a command that changes no data, and says which database it has read.
func loadSettingsEvenIfMoved(command *kong.Context, storage config.Storage) (config.Settings, error) {
	settings, err := loadSettings(command, config.Settings{Storage: storage})
	if settings.OpenAPI.IsURL() {
		// These commands use no routes, and must work without the upstream and its secrets.
		settings.OpenAPI = ""
		settings.Routes = nil
	}
	return settings, err
}

func withSettings(ctx context.Context, settings config.Settings, work func(*app.App) error) error {
	a, err := openApp(ctx, settings, "")
	if err != nil {
		return err
	}
	err = work(a)
	if models.HasCode(err, models.NotFound) {
		err = fmt.Errorf("%w\nLooked in %s. %s", err, a.DB.Describe(), otherDatabaseHint)
	}
	return errors.Join(err, a.Close())
}

var (
	quotedVariable = regexp.MustCompile(`(?s)\(from envar (\w+)=".*"\)`)
	urlPassword    = regexp.MustCompile(`(://[^:/\s]*):\S*@`)
)

// hidePasswords removes passwords from an error message. The flag parser repeats an invalid value,
// and that value may be a database URL with a password.
func hidePasswords(message string) string {
	message = quotedVariable.ReplaceAllString(message, "(from $1)")
	return urlPassword.ReplaceAllString(message, "$1:…@")
}
