// Keyward is the API-key dashboard for any API. This one binary is both the server and the admin tool.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/alecthomas/kong"

	"keyward/models"
)

type commands struct {
	Serve serveCommand  `cmd:"" group:"On the server" help:"Serve the dashboard and the API."`
	Check checkCommand  `cmd:"" group:"On the server" help:"Check the settings, and list the routes of the API that they guard."`
	Demo  demoCommand   `cmd:"" group:"On the server" help:"Start a throwaway server with an account, keys and real traffic to look at."`
	Admin adminCommands `cmd:"" group:"On the server" help:"Change users, accounts and keys. Safe beside a running server."`
	Audit auditCommands `cmd:"" group:"On the server" help:"Verify the audit trail."`

	Login      loginCommand      `cmd:"" group:"From anywhere" help:"Sign in to a server, by approving a code in your browser."`
	Logout     logoutCommand     `cmd:"" group:"From anywhere" help:"End that session."`
	Keys       keysCommands      `cmd:"" group:"From anywhere" help:"Manage your account's API keys."`
	Completion completionCommand `cmd:"" group:"From anywhere" help:"Print a script for your shell, as in: source <(keyward completion bash)"`
	Version    versionCommand    `cmd:"" group:"From anywhere" help:"Print the version."`
	Complete   completeCommand   `cmd:"" name:"__complete" hidden:""`
}

const (
	exitFailed   = 1
	exitBadUsage = 2
)

// clientCommands are the commands that call a server over HTTP.
var clientCommands = []string{"login", "logout", "keys"}

// clientExitCodes lets a script tell why the server refused a client command.
var clientExitCodes = map[models.Code]int{
	models.ValidationFailed:     exitBadUsage,
	models.AuthenticationFailed: 3,
	models.Forbidden:            4,
	models.NotFound:             5,
	models.Unavailable:          6,
	models.RateLimitExceeded:    6,
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal starts a graceful shutdown. A second signal ends the process at once.
	context.AfterFunc(ctx, stop)
	os.Exit(run(ctx, os.Args[1:]))
}

func newParser(ctx context.Context) *kong.Kong {
	return kong.Must(&commands{},
		kong.Name("keyward"),
		kong.Description("API keys for any API: a dashboard, the checks, and an audit trail."),
		kong.WithHyphenPrefixedParameters(true),
		kong.DefaultEnvars(variablePrefix),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true}),
		kong.BindTo(ctx, (*context.Context)(nil)),
	)
}

func run(ctx context.Context, args []string) (exitCode int) {
	switch {
	case len(args) == 0:
		args = []string{"--help"}
	case args[0] == "help":
		args = append(args[1:], "--help")
	case args[0] == "--version":
		// This is not a real flag, because KEYWARD_VERSION would then set the flag for every command.
		args = []string{"version"}
	}
	dropEmptyVariables()
	command, err := newParser(ctx).Parse(args)
	if err != nil {
		printError(fmt.Errorf("%w\nAdd --help to see what the command takes", hideHeaderWords(err, args)))
		return exitBadUsage
	}
	if err := command.Run(); err != nil {
		printError(err)
		return exitCodeFor(command, err)
	}
	return 0
}

func exitCodeFor(command *kong.Context, err error) int {
	name, _, _ := strings.Cut(command.Command(), " ")
	refusal, hasCode := errors.AsType[*models.Error](err)
	if hasCode && slices.Contains(clientCommands, name) {
		return cmp.Or(clientExitCodes[refusal.Code], exitFailed)
	}
	return exitFailed
}

func printError(err error) {
	fmt.Fprintln(os.Stderr, "keyward:", hidePasswords(models.MaskSecrets(err.Error())))
}
