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
	"keyward/internal/platform/serversecret"
	"keyward/models"
)

const variablePrefix = "KEYWARD"

// dropEmptyVariables makes KEYWARD_X= mean "not set", as Compose files and systemd units expect.
func dropEmptyVariables() {
	for _, variable := range os.Environ() {
		if name, value, _ := strings.Cut(variable, "="); value == "" && strings.HasPrefix(name, variablePrefix+"_") {
			_ = os.Unsetenv(name) // fails only for a name that could not have been set
		}
	}
}

// loadSettings lays the flags and variables that were really given over the settings file.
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

// withApp runs a command's work on the data that its flags name.
func withApp(ctx context.Context, command *kong.Context, storage config.Storage, work func(*app.App) error) error {
	return withSettings(ctx, command, config.Settings{Storage: storage}, work)
}

func withSettings(ctx context.Context, command *kong.Context, flags config.Settings, work func(*app.App) error) error {
	settings, err := loadSettings(command, flags)
	if err != nil {
		return err
	}
	a, err := openApp(ctx, settings, "")
	if err != nil {
		return err
	}
	if err = work(a); models.HasCode(err, models.NotFound) {
		err = fmt.Errorf("%w\nLooked in %s. If the server uses another database, give its --data-dir, --database-url or --config", err, a.DB.Describe())
	}
	return errors.Join(err, a.Close())
}

var (
	quotedVariable = regexp.MustCompile(`(?s)\(from envar (\w+)=".*"\)`)
	urlPassword    = regexp.MustCompile(`(://[^:/\s]*):\S*@`)
)

// hidePasswords takes out what the flag parser repeats of a wrong database URL.
func hidePasswords(message string) string {
	return urlPassword.ReplaceAllString(quotedVariable.ReplaceAllString(message, "(from $1)"), "$1:…@")
}
