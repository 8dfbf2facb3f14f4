package main

import (
	"context"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"keyward/internal/app"
	"keyward/internal/catalog"
	"keyward/internal/keys"
	"keyward/internal/keys/importer"
	"keyward/internal/platform/config"
	"keyward/internal/platform/yamlfile"
	"keyward/models"
)

type importCommand struct {
	File          string          `arg:"" help:"CSV, JSON, JSON Lines or YAML, or - for standard input."`
	From          string          `required:"" placeholder:"FORMAT" help:"sha256, plain, bcrypt, sanctum, unkey, drf, better-auth, kong or aws."`
	Account       string          `placeholder:"NAME" help:"The account for the rows that name none. It is created if need be."`
	ByOwner       bool            `help:"Give each owner in the file an account, under that external id."`
	API           []string        `name:"api" placeholder:"ID" help:"Import only the keys of this API, if the file mixes several."`
	Scopes        []string        `placeholder:"SCOPE" help:"The scopes of the rows that name none, or only *."`
	OpenAPI       config.Source   `name:"openapi" placeholder:"FILE|URL" help:"Your API's description, if no server has started with it yet."`
	DateOrder     string          `enum:"dmy,mdy," default:"" placeholder:"ORDER" help:"dmy or mdy: how to read a date such as 04/03/2030."`
	ExpireAfter   config.Duration `placeholder:"TIME" help:"End each key this long after its creation, as Sanctum's expiration setting does."`
	WithoutLimits bool            `help:"Leave out the other system's rate limits and remaining uses."`
	DryRun        bool            `help:"Check the file and say what would happen, but write nothing."`
}

func (c *importCommand) Run(ctx context.Context, command *kong.Context, admin *adminCommands) error {
	content, err := c.content()
	if err != nil {
		return fmt.Errorf("cannot read the file: %w", err)
	}
	flags := config.Settings{Storage: admin.Storage, OwnAPI: config.OwnAPI{OpenAPI: c.OpenAPI}}
	settings, err := loadSettings(command, flags)
	if err != nil {
		return err
	}
	if err := checkNotMoved(settings); err != nil {
		return err
	}
	return withSettings(ctx, settings, func(a *app.App) error {
		if a.StaleBecause != nil {
			fmt.Fprintln(os.Stderr, "Warning: the last good copy of the description is in use:", a.StaleBecause)
		}
		bar := &progress{}
		defer bar.clear()
		options := c.options(a, bar)
		file, err := importer.Read(content, options)
		if err != nil {
			return fmt.Errorf("%s: %w", c.File, err)
		}
		store := importer.Store{DB: a.DB, Accounts: a.Accounts, Keys: a.Keys, Trail: a.Trail}
		summary, err := store.Import(ctx, file, c.Account, c.DryRun, options)
		if err != nil {
			return fmt.Errorf("%s: nothing was imported: %w", c.File, err)
		}
		bar.clear()
		c.report(summary, file, a.Served)
		return nil
	})
}

func (c *importCommand) content() ([]byte, error) {
	if c.File != "-" {
		return yamlfile.Read(c.File, importer.MaxFileSize)
	}
	return yamlfile.ReadOpen(os.Stdin, "standard input", importer.MaxFileSize)
}

func (c *importCommand) options(a *app.App, bar *progress) importer.Options {
	options := importer.Options{
		Format:        strings.ToLower(models.Trim(c.From)),
		ByOwner:       c.ByOwner,
		APIs:          c.apis(),
		WithoutLimits: c.WithoutLimits,
		DateOrder:     c.DateOrder,
		ExpireAfter:   time.Duration(c.ExpireAfter),
		Scopes:        models.SplitScopes(c.Scopes...),
		TestPrefix:    string(a.Settings.Keys.TestPrefix),
		Now:           a.Clock.Now(),
		Progress:      bar.show,
	}
	if len(options.Scopes) > 0 {
		options.AllScopes = options.Scopes
		return options
	}
	options.AllScopes = a.Served.Guarded
	isOfAPI := func(scope string) bool { return scope != catalog.LedgerScope }
	options.APIHasNoScopes = len(a.Served.Guarded) == 0 && !slices.ContainsFunc(a.Served.Scopes, isOfAPI)
	if slices.Contains(a.Served.Scopes, keys.DefaultScope) {
		options.Scopes = []string{keys.DefaultScope}
	}
	return options
}

func (c *importCommand) apis() (apis []string) {
	for _, api := range c.API {
		apis = append(apis, models.Trim(api))
	}
	return apis
}

func (c *importCommand) report(summary importer.Summary, file *importer.File, served app.Served) {
	count := func(number int) string { return models.FormatCount(int64(number)) }
	active := summary.Added[models.KeyActive]
	expired := summary.Added[models.KeyExpired]
	revoked := summary.Added[models.KeyRevoked]
	verb := "Imported"
	if c.DryRun {
		verb = "Dry run, so nothing was written. Would import"
	}
	keyCount := models.Plural(int64(active+expired+revoked), "key")
	accountCount := models.Plural(int64(summary.Accounts), "account")
	fmt.Printf("%s %s into %s (%s new): %s active, %s expired, %s revoked.\n",
		verb, keyCount, accountCount, count(summary.NewAccounts), count(active), count(expired), count(revoked))
	if summary.Known > 0 {
		fmt.Printf("Already here: %s, which keep their scopes. Of those, revoked now because the file says so: %s.\n",
			count(summary.Known), count(summary.Revoked))
	}

	granted := map[string]int{}
	for _, row := range file.Rows {
		for _, scope := range row.Key.Scopes {
			granted[scope]++
		}
	}
	if len(granted) > 0 {
		fmt.Println("Scopes in the file:")
	}
	for _, scope := range slices.Sorted(maps.Keys(granted)) {
		fmt.Printf("  %s: %s", scope, models.Plural(int64(granted[scope]), "key"))
		if !served.Spellings.Holds(served.Scopes, scope) {
			fmt.Print(", but no route has that scope. If your API has it, give --openapi or --config")
		}
		fmt.Println()
	}
	for _, note := range slices.Sorted(maps.Keys(file.Notes)) {
		fmt.Printf("Note: %s of the keys %s.\n", count(file.Notes[note]), note)
	}
	if summary.AbovePlan > 0 {
		fmt.Printf("Note: %s of the keys have a rate limit above their plan's, so the plan's limit applies.\n",
			count(summary.AbovePlan))
	}
	if summary.NewAccounts > 0 {
		fmt.Println("Note: a new account has its plan's limits. `keyward admin set-account` shows and changes them.")
	}
	if advice := file.ClientAdvice(served.KeyHeaders, served.KeySchemes); advice != "" {
		fmt.Println(advice)
	}
	for _, warning := range file.Warnings {
		fmt.Fprintln(os.Stderr, "Warning:", warning)
	}
}
