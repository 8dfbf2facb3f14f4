package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/alecthomas/kong"

	"keyward/internal/platform/database"
	"keyward/internal/platform/serversecret"
	"keyward/internal/rotation"
	"keyward/models"
)

type rotateSecretCommand struct {
	OldSecretIsLost bool `env:"-" help:"Do without the old secret. This discards two-factor secrets, webhook secrets, saved cards and certificates for ever. Keys, passwords and balances stay."`
}

func (c *rotateSecretCommand) Run(ctx context.Context, command *kong.Context, admin *adminCommands) error {
	settings, err := loadCommandSettings(command, admin.Storage)
	if err != nil {
		return err
	}
	if err := checkDatabaseExists(ctx, settings); err != nil {
		return err
	}
	db, err := database.Open(ctx, string(settings.DatabaseURL), string(settings.DataDir))
	if err != nil {
		return err
	}
	result, err := rotation.Run(ctx, db, time.Now, serversecret.Sources{
		Old:       os.Getenv(serversecret.Variable),
		New:       os.Getenv(serversecret.NewVariable),
		DataDir:   string(settings.DataDir),
		OldIsLost: c.OldSecretIsLost,
	})
	if err == nil {
		c.printChanges(db.Describe(), result)
		printNextSteps(result.Files)
	}
	return errors.Join(err, db.Close())
}

func (c *rotateSecretCommand) printChanges(description string, result rotation.Result) {
	if result.WasCommitted {
		fmt.Printf("An earlier run has replaced the secret of %s. Nothing is left to do there.\n", description)
		fmt.Printf("The audit trail's public key is %s.\n", result.PublicKey)
		return
	}
	fmt.Printf("Replaced the secret of %s.\n", description)
	verb := "Encrypted again"
	if c.OldSecretIsLost {
		verb = "Discarded"
	}
	for _, count := range result.Counts {
		if count.Changed > 0 {
			fmt.Printf("%s: %s.\n", verb, models.Plural(count.Changed, count.Noun))
		}
		if count.Damaged > 0 {
			fmt.Printf("Damaged already, and left unchanged: %s.\n", models.Plural(count.Damaged, count.Noun))
		}
	}
	fmt.Printf("The audit trail of %s now has the public key %s.\n",
		models.Plural(result.Trails.Accounts, "account"), result.PublicKey)
	if result.Trails.PreviousKey != "" {
		fmt.Printf("Earlier exports verify with %s.\n", result.Trails.PreviousKey)
	}
}

func printNextSteps(files serversecret.Files) {
	fmt.Println()
	switch {
	case files.New == "":
		fmt.Printf("Set %s to the value of %s on every node.\n", serversecret.Variable, serversecret.NewVariable)
	case os.Getenv(serversecret.Variable) != "":
		fmt.Printf("The new secret is in the file %s. Set %s to its content on every node.\n",
			files.New, serversecret.Variable)
	default:
		fmt.Printf("The new secret is in the file %s. Every node needs it.\n", files.New)
	}
	fmt.Println("Running servers stop by themselves. Start them again, and back up the new secret and the database.")
	if files.Old != "" {
		fmt.Printf("Earlier backups need the old secret, which is in the file %s.\n", files.Old)
	}
}
