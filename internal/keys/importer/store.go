package importer

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"keyward/internal/accounts"
	"keyward/internal/audit"
	"keyward/internal/keys"
	"keyward/internal/platform/database"
	"keyward/models"
)

// Store writes what Read has checked.
type Store struct {
	DB       *database.DB
	Accounts *accounts.Service
	Keys     *keys.Service
	Trail    *audit.Trail
}

// Summary is what an import did, or would do.
type Summary struct {
	// Added counts the new keys by their status.
	Added map[models.KeyStatus]int
	// Known counts the keys that were here already, and Revoked those of them that the file has stopped since.
	Known, Revoked        int
	Accounts, NewAccounts int
}

const rowsPerQuery = 1000

var errDryRun = errors.New("dry run")

// Import writes all of the file or nothing. Keys that name no account of their own go to the one with that id or name.
func (s Store) Import(ctx context.Context, file *File, account string, dryRun bool, options Options) (summary Summary, err error) {
	summary.Added = map[models.KeyStatus]int{}
	err = s.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		// Two imports at once must not both find a key new.
		if err := tx.Lock("import"); err != nil {
			return err
		}
		fresh, err := s.dropKnown(ctx, file.Rows, &summary)
		if err != nil {
			return err
		}
		if err := s.place(ctx, tx, fresh, file.Format, account, &summary); err != nil {
			return err
		}
		for _, row := range fresh {
			keys.SetDerivedColumns(&row.Key, options.Now)
			summary.Added[row.Key.Status(options.Now)]++
		}
		if dryRun {
			return errDryRun
		}
		return insert(tx, fresh, options)
	})
	if errors.Is(err, errDryRun) {
		err = nil
	}
	return summary, err
}

// dropKnown returns the rows that are new. It revokes a known key that the file has stopped, as after a trial import.
func (s Store) dropKnown(ctx context.Context, rows []*Row, summary *Summary) (fresh []*Row, err error) {
	for batch := range slices.Chunk(rows, rowsPerQuery) {
		byHash, hashes := map[string]*Row{}, [][]byte{}
		for _, row := range batch {
			byHash[string(row.Secret.Hash)], hashes = row, append(hashes, row.Secret.Hash)
		}
		var known []struct {
			Hash          []byte
			ID, AccountID string
			Stands        bool
		}
		err := s.DB.Read(ctx).Raw(`SELECT hash, id, account_id, revoked_at IS NULL AND api_keys.generation = 1 AS stands
			FROM key_secrets JOIN api_keys ON id = key_id WHERE hash IN ?`, hashes).Scan(&known).Error
		if err != nil {
			return nil, err
		}
		for _, key := range known {
			if summary.Known++; key.Stands && byHash[string(key.Hash)].Key.RevokedAt != nil {
				if _, err := s.Keys.Revoke(ctx, models.CommandActor(key.AccountID), key.ID); err != nil {
					return nil, err
				}
				summary.Revoked++
			}
			delete(byHash, string(key.Hash))
		}
		fresh = append(fresh, slices.DeleteFunc(slices.Clone(batch), func(row *Row) bool { return byHash[string(row.Secret.Hash)] == nil })...)
	}
	return fresh, nil
}

type importFacts struct {
	Format string `json:"format"`
	Keys   int    `json:"keys"`
	// The account's keys from the one id through the other are the imported ones.
	FirstKey string `json:"first_key"`
	LastKey  string `json:"last_key"`
}

// place gives each row its account and id, and each account one audit entry for all of its keys.
func (s Store) place(ctx context.Context, tx *database.Tx, rows []*Row, format, fallback string, summary *Summary) error {
	var customers []accounts.Customer
	rowsOf := map[accounts.Customer][]*Row{}
	for _, row := range rows {
		customer := accounts.Customer{Name: cmp.Or(row.Account, row.Owner, fallback), ExternalID: row.Owner}
		if rowsOf[customer] == nil {
			customers = append(customers, customer)
		}
		rowsOf[customer] = append(rowsOf[customer], row)
	}
	for _, customer := range customers {
		own := rowsOf[customer]
		if customer.Name == "" {
			return fmt.Errorf("line %d names no account of its own, so --account is needed", own[0].Line)
		}
		account, created, err := s.Accounts.EnsureCustomer(ctx, models.CommandActor(""), customer)
		if err == nil {
			_, err = tx.LockAccount(account.ID)
		}
		if err != nil {
			return fmt.Errorf("line %d: %w", own[0].Line, err)
		}
		if summary.Accounts++; created {
			summary.NewAccounts++
		}
		actor := models.CommandActor(account.ID)
		for _, row := range own {
			row.Key.ID, row.Key.AccountID, row.Key.CreatedBy, row.Key.Generation = models.NewID("key"), account.ID, actor.ID, 1
		}
		facts := importFacts{Format: format, Keys: len(own), FirstKey: own[0].Key.ID, LastKey: own[len(own)-1].Key.ID}
		if err := s.Trail.Record(tx, actor, audit.Event{Action: models.ActionKeysImported, TargetID: account.ID, TargetName: account.Name, After: facts}); err != nil {
			return err
		}
	}
	return nil
}

var (
	keyTable = database.Bulk{Table: "api_keys", Columns: []string{
		"id", "account_id", "name", "search_text", "environment", "scopes", "expires_at", "revoked_at", "created_at", "created_by", "generation", "prefix", "last4",
		"sweep_at", "rotated_by", "previous_prefix",
	}}
	secretTable = database.Bulk{Table: "key_secrets", Invalidates: models.KeysImported, Columns: []string{"hash", "key_id", "generation", "scheme", "hint"}}
)

func insert(tx *database.Tx, rows []*Row, options Options) error {
	var uses []keys.StoredUse
	err := keyTable.Insert(tx, len(rows), func(values []any, i int) []any {
		options.progress("Writing", i, 2*len(rows))
		k := &rows[i].Key
		if k.LastUsedAt != nil {
			uses = append(uses, keys.StoredUse{KeyID: k.ID, Generation: k.Generation, At: *k.LastUsedAt})
		}
		scopes, _ := json.Marshal(k.Scopes) // text cannot fail
		return append(values, k.ID, k.AccountID, k.Name, k.SearchText, string(k.Environment), string(scopes), k.ExpiresAt, k.RevokedAt, k.CreatedAt, k.CreatedBy,
			k.Generation, k.Prefix, k.Last4, k.SweepAt, "", "")
	})
	if err == nil {
		err = keys.StoreUses(tx, uses)
	}
	if err != nil {
		return err
	}
	// In the order of the table's key, so that each page is written once.
	slices.SortFunc(rows, func(a, b *Row) int { return slices.Compare(a.Secret.Hash, b.Secret.Hash) })
	return secretTable.Insert(tx, len(rows), func(values []any, i int) []any {
		options.progress("Writing", len(rows)+i+1, 2*len(rows))
		row, hint := rows[i], any(nil)
		if row.Secret.Hint != nil {
			hint = row.Secret.Hint
		}
		return append(values, row.Secret.Hash, row.Key.ID, row.Key.Generation, string(row.Secret.Scheme), hint)
	})
}
