package main

import (
	"context"
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"fmt"
	"os"

	"github.com/alecthomas/kong"

	"keyward/internal/app"
	"keyward/internal/audit"
	"keyward/internal/platform/config"
	"keyward/models"
)

type auditCommands struct {
	config.Storage `embed:""`

	Verify verifyCommand `cmd:"" help:"Check that no audit entry was altered: in the database, or offline in an export."`
}

type verifyCommand struct {
	Export    string `arg:"" optional:"" help:"An export in CSV or JSON Lines, or - for standard input. Without it, the database is checked."`
	PublicKey string `placeholder:"KEY" help:"The server's public key, from its audit page or /.well-known/keyward-audit-key. Needed for an export."`
	Filtered  bool   `help:"The export was made with a filter: allow gaps, and check each entry that is there."`
}

func (c *verifyCommand) Run(ctx context.Context, command *kong.Context, parent *auditCommands) error {
	if c.Export != "" {
		return c.verifyExport()
	}
	settings, err := loadSettingsEvenIfMoved(command, parent.Storage)
	if err != nil {
		return err
	}
	return withExisting(ctx, settings, func(a *app.App) error {
		if c.PublicKey != "" && models.Trim(c.PublicKey) != a.Trail.PublicKey() {
			return errors.New("this database's trail is signed with another key than --public-key")
		}
		accountIDs, err := a.Accounts.IDs(ctx)
		if err != nil {
			return err
		}
		if len(accountIDs) == 0 {
			return fmt.Errorf("nothing was verified: there is no account in %s\n%s",
				a.DB.Describe(), otherDatabaseHint)
		}
		var entries int64
		var breaks []error
		for _, id := range accountIDs {
			count, err := a.Trail.Verify(ctx, id)
			entries += count
			breaks = append(breaks, err)
		}
		if err := errors.Join(breaks...); err != nil {
			return err
		}
		fmt.Printf("The audit trail in %s is intact. Accounts: %d. Entries: %s.\n",
			a.DB.Describe(), len(accountIDs), models.FormatCount(entries))
		return nil
	})
}

var errNoPublicKey = errors.New("an export needs --public-key: " +
	"the 44 characters on the server's audit page, or at /.well-known/keyward-audit-key")

func (c *verifyCommand) verifyExport() error {
	key, err := base64.StdEncoding.DecodeString(models.Trim(c.PublicKey))
	if err != nil {
		return errNoPublicKey
	}
	if len(key) != ed25519.PublicKeySize {
		return errNoPublicKey
	}
	file := os.Stdin
	if c.Export != "-" {
		if file, err = os.Open(c.Export); err != nil {
			return fmt.Errorf("cannot read the export: %w", err)
		}
		defer func() { _ = file.Close() }()
	}

	verifier := &audit.Verifier{Key: key, AllowGaps: c.Filtered}
	count, err := audit.VerifyExport(file, verifier)
	broken, isBroken := errors.AsType[*audit.BreakError](err)
	switch {
	case isBroken && broken.Gap:
		return fmt.Errorf("%s, %w\nIf the export was made with a filter, add --filtered", c.Export, err)
	case isBroken && count == 0:
		return fmt.Errorf("%s, %w\nAs this is the first entry, check that --public-key is this server's\n"+
			"An export from before a rotation of the server's secret needs the key of that time, "+
			"which the entry %s names", c.Export, err, models.ActionSigningKeyChanged)
	case err != nil:
		return fmt.Errorf("%s, %w", c.Export, err)
	}
	last, hash := verifier.Last()
	if c.Filtered {
		fmt.Printf("Every entry is genuine and in order; whether any was left out cannot be told. Entries: %s.\n",
			models.FormatCount(count))
	} else {
		fmt.Printf("The export is intact through entry %s, whose hash is %x.\n", models.FormatCount(last), hash)
	}
	c.explainKeys(verifier)
	return nil
}

// explainKeys says how much the result proves if the export has entries of several keys.
func (c *verifyCommand) explainKeys(verifier *audit.Verifier) {
	keys := verifier.Keys()
	changedAt := models.FormatCount(keys.ChangedAt)
	switch {
	case keys.ChangedAt == 0:
	case !keys.Latest.Equal(verifier.Key):
		fmt.Printf("At entry %s, the signing key changed to %s.\n"+
			"Verify with the server's current key too, because anyone who has the older key could forge this export.\n",
			changedAt, base64.StdEncoding.EncodeToString(keys.Latest))
	case c.Filtered:
		fmt.Printf("The entries before entry %s have an older key. "+
			"If that key has leaked, only an export without a filter proves them.\n", changedAt)
	default:
		fmt.Printf("At entry %s, the signing key changed to this one.\n", changedAt)
	}
	if keys.Unsigned > 0 {
		fmt.Printf("The key of the first entries was lost, so only their hashes were checked. Such entries: %s.\n",
			models.FormatCount(keys.Unsigned))
	}
}
