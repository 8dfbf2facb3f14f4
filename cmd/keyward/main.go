// Keyward is the API-key dashboard for any API: one binary that serves it and administers it.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/alecthomas/kong"

	"keyward/models"
)

type commands struct {
	Serve serveCommand  `cmd:"" help:"Serve the dashboard and the API."`
	Demo  demoCommand   `cmd:"" help:"Start a throwaway server with an account, keys and real traffic to look at."`
	Audit auditCommands `cmd:"" help:"Verify the audit trail."`
	Admin adminCommands `cmd:"" help:"Change users, accounts and keys from the server's shell. Safe beside a running server."`
}

const (
	exitFailed   = 1
	exitBadUsage = 2
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// After the first signal a clean stop begins, and a second one ends the process at once.
	context.AfterFunc(ctx, stop)
	os.Exit(run(ctx, os.Args[1:]))
}

func run(ctx context.Context, args []string) (exitCode int) {
	parser := kong.Must(&commands{},
		kong.Name("keyward"),
		kong.Description("API keys for any API: a dashboard, the checks, and an audit trail."),
		kong.WithHyphenPrefixedParameters(true),
		kong.DefaultEnvars(variablePrefix),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true}),
		kong.BindTo(ctx, (*context.Context)(nil)),
	)
	if len(args) == 0 {
		args = []string{"--help"}
	}
	dropEmptyVariables()
	command, err := parser.Parse(args)
	if err != nil {
		report(fmt.Errorf("%w\nAdd --help to see what the command takes", err))
		return exitBadUsage
	}
	if err := command.Run(); err != nil {
		report(err)
		return exitFailed
	}
	return 0
}

func report(err error) {
	fmt.Fprintln(os.Stderr, "keyward:", hidePasswords(models.MaskSecrets(err.Error())))
}
