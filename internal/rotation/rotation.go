// Package rotation replaces the server's secret, and everything in the database that depends on it.
package rotation

import (
	"context"
	"fmt"

	"keyward/internal/audit"
	"keyward/internal/platform/cluster"
	"keyward/internal/platform/database"
	"keyward/internal/platform/serversecret"
	"keyward/models"
)

// Result describes a finished rotation.
type Result struct {
	// WasCommitted means that an earlier run had changed the database. Only Files and PublicKey are then set.
	WasCommitted bool
	Files        serversecret.Files
	// PublicKey verifies the audit trail from now on.
	PublicKey string
	Trails    audit.Takeover
	Counts    []Count
}

// Count says what became of the encrypted values of one kind.
type Count struct {
	// Noun names one such value.
	Noun string
	// Changed counts those that were encrypted again or, if the old secret is lost, discarded.
	Changed int64
	// Damaged counts those that the old secret did not open. They are left as they were.
	Damaged int64
}

// Run replaces the secret in one transaction. Servers may be running: their writes wait, and are then refused.
func Run(ctx context.Context, db *database.DB, clock models.Clock, sources serversecret.Sources) (Result, error) {
	replacement, err := serversecret.PrepareReplacement(ctx, db, sources)
	if err != nil {
		return Result{}, err
	}
	trail := audit.New(db, clock, replacement.New)
	result := Result{WasCommitted: replacement.IsCommitted, PublicKey: trail.PublicKey()}
	if !replacement.IsCommitted {
		isSaved := false
		err := db.WriteExclusive(ctx, lockedTables(), func(ctx context.Context, tx *database.Tx) (err error) {
			if err := refuseFirstRelease(tx, clock); err != nil {
				return err
			}
			if err := replacement.Begin(ctx, tx, clock.Now()); err != nil {
				return err
			}
			if result.Counts, err = replaceSealed(tx, replacement); err != nil {
				return err
			}
			if result.Trails, err = trail.TakeOver(ctx, tx, replacement.Old); err != nil {
				return err
			}
			err = replacement.SaveNew()
			isSaved = err == nil
			return err
		})
		switch {
		case err != nil && isSaved: // A commit whose answer was lost may have succeeded.
			return result, fmt.Errorf("the secret may or may not be replaced: %w\nRun the same command again", err)
		case err != nil:
			return result, fmt.Errorf("the secret was not replaced: %w", err)
		}
	}
	result.Files, err = replacement.Finish()
	return result, err
}

// refuseFirstRelease fails if a node would go on signing with the old key, and so break the trails for ever.
func refuseFirstRelease(tx *database.Tx, clock models.Clock) error {
	nodes, err := cluster.FirstReleaseNodes(tx, clock)
	if len(nodes) > 0 {
		return fmt.Errorf("the node %q runs the first release, which does not notice a new secret\n"+
			"Stop it first. If it has crashed, wait 20 seconds", nodes[0])
	}
	return err
}

// lockedTables starts with the accounts, because other transactions lock those first too.
func lockedTables() []string {
	tables := []string{"accounts"}
	for _, place := range sealedPlaces {
		tables = append(tables, place.table)
	}
	return tables
}
