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

// Store writes a file that Read has validated to the database.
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
	// Known counts the keys that were imported before.
	// Revoked counts the known keys that this import revoked, because the file marks them as revoked.
	Known, Revoked        int
	Accounts, NewAccounts int
	// AbovePlan counts the new keys whose own rate limit is higher than their plan's, which also applies.
	AbovePlan int
}

const rowsPerQuery = 1000

var errDryRun = errors.New("dry run")

// Import writes all keys of the file, or none. A key whose row names no account goes to the given account,
// which is an id or a name. A dry run does the same checks and then rolls back.
func (s Store) Import(
	ctx context.Context, file *File, account string, dryRun bool, options Options,
) (summary Summary, err error) {
	summary.Added = map[models.KeyStatus]int{}
	err = s.DB.Write(database.Unhurried(ctx), func(ctx context.Context, tx *database.Tx) error {
		// Without the lock, two concurrent imports could both treat the same key as new.
		if err := tx.Lock("import"); err != nil {
			return err
		}
		newRows, err := s.dropKnown(ctx, file.Rows, &summary)
		if err != nil {
			return err
		}
		if err := s.assignAccounts(ctx, tx, newRows, file.Format, account, &summary); err != nil {
			return err
		}
		for _, row := range newRows {
			keys.SetDerivedColumns(&row.Key, options.Now)
			summary.Added[row.Key.Status(options.Now)]++
		}
		if dryRun {
			return errDryRun
		}
		return insert(tx, newRows, options)
	})
	if errors.Is(err, errDryRun) {
		err = nil
	}
	return summary, err
}

// dropKnown returns the rows whose keys are not in the database yet. If the file marks a known key as revoked,
// dropKnown revokes the key, unless the key was rotated here. This happens when a trial import came first.
func (s Store) dropKnown(ctx context.Context, rows []*Row, summary *Summary) (newRows []*Row, err error) {
	for batch := range slices.Chunk(rows, rowsPerQuery) {
		byHash := map[string]*Row{}
		var hashes [][]byte
		for _, row := range batch {
			byHash[string(row.Secret.Hash)] = row
			hashes = append(hashes, row.Secret.Hash)
		}
		var known []struct {
			Hash          []byte
			ID, AccountID string
			// Revocable is true if the key was neither revoked nor rotated since its import.
			Revocable bool
		}
		const query = `SELECT hash, id, account_id, revoked_at IS NULL AND api_keys.generation = 1 AS revocable
			FROM key_secrets JOIN api_keys ON id = key_id WHERE hash IN ?`
		err := s.DB.Read(ctx).Raw(query, hashes).Scan(&known).Error
		if err != nil {
			return nil, err
		}
		for _, key := range known {
			summary.Known++
			if key.Revocable && byHash[string(key.Hash)].Key.RevokedAt != nil {
				if _, err := s.Keys.Revoke(ctx, models.CommandActor(key.AccountID), key.ID); err != nil {
					return nil, err
				}
				summary.Revoked++
			}
			delete(byHash, string(key.Hash))
		}
		for _, row := range batch {
			if byHash[string(row.Secret.Hash)] != nil {
				newRows = append(newRows, row)
			}
		}
	}
	return newRows, nil
}

type importFacts struct {
	Format string `json:"format"`
	Keys   int    `json:"keys"`
	// The imported keys are the account's keys with ids from FirstKey through LastKey.
	FirstKey string `json:"first_key"`
	LastKey  string `json:"last_key"`
}

// assignAccounts gives each row an account and a key id. It records one audit entry for each account.
func (s Store) assignAccounts(
	ctx context.Context, tx *database.Tx, rows []*Row, format, fallback string, summary *Summary,
) error {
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
		customerRows := rowsOf[customer]
		if customer.Name == "" {
			return fmt.Errorf("line %d names no account of its own, so --account is needed", customerRows[0].Line)
		}
		account, created, err := s.Accounts.EnsureCustomer(ctx, models.CommandActor(""), customer)
		if err == nil {
			_, err = tx.LockAccount(account.ID)
		}
		if err != nil {
			return fmt.Errorf("line %d: %w", customerRows[0].Line, err)
		}
		summary.Accounts++
		if created {
			summary.NewAccounts++
		}
		actor := models.CommandActor(account.ID)
		for _, row := range customerRows {
			row.Key.ID = models.NewID("key")
			row.Key.AccountID = account.ID
			row.Key.CreatedBy = actor.ID
			row.Key.Generation = 1
			if limit := row.Key.PerMinute; limit != nil && *limit > s.Keys.Plans.Of(account).PerMinute {
				summary.AbovePlan++
			}
		}
		event := audit.Event{
			Action:     models.ActionKeysImported,
			TargetID:   account.ID,
			TargetName: account.Name,
			After: importFacts{
				Format:   format,
				Keys:     len(customerRows),
				FirstKey: customerRows[0].Key.ID,
				LastKey:  customerRows[len(customerRows)-1].Key.ID,
			},
		}
		if err := s.Trail.Record(tx, actor, event); err != nil {
			return err
		}
	}
	return nil
}

var (
	keyTable = database.Bulk{Table: "api_keys", Columns: []string{
		"id", "account_id", "name", "search_text", "environment", "scopes",
		"expires_at", "revoked_at", "created_at", "created_by",
		"generation", "prefix", "last4", "sweep_at", "rotated_by", "previous_prefix", "budget", "per_minute",
	}}
	secretTable = database.Bulk{
		Table:       "key_secrets",
		Invalidates: models.KeysImported,
		Columns:     []string{"hash", "key_id", "generation", "scheme", "hint"},
	}
)

func insert(tx *database.Tx, rows []*Row, options Options) error {
	var uses []keys.StoredUse
	err := keyTable.Insert(tx, len(rows), func(values []any, i int) []any {
		options.progress("Writing", i, 2*len(rows))
		k := &rows[i].Key
		if k.LastUsedAt != nil {
			uses = append(uses, keys.StoredUse{KeyID: k.ID, Generation: k.Generation, At: *k.LastUsedAt})
		}
		scopes, _ := json.Marshal(k.Scopes) // Encoding strings cannot fail.
		var budget any                      // A key without a budget stores NULL.
		if k.Budget != nil {
			text, _ := json.Marshal(k.Budget)
			budget = string(text)
		}
		return append(values,
			k.ID, k.AccountID, k.Name, k.SearchText, string(k.Environment), string(scopes),
			k.ExpiresAt, k.RevokedAt, k.CreatedAt, k.CreatedBy,
			k.Generation, k.Prefix, k.Last4, k.SweepAt, "", "", budget, (*int64)(k.PerMinute))
	})
	if err != nil {
		return err
	}
	if err := keys.StoreUses(tx, uses); err != nil {
		return err
	}
	// Insert in the order of the primary key, so that the database writes each page once.
	slices.SortFunc(rows, func(a, b *Row) int { return slices.Compare(a.Secret.Hash, b.Secret.Hash) })
	return secretTable.Insert(tx, len(rows), func(values []any, i int) []any {
		options.progress("Writing", len(rows)+i+1, 2*len(rows))
		row := rows[i]
		var hint any // A row without a hint stores NULL, not empty bytes.
		if row.Secret.Hint != nil {
			hint = row.Secret.Hint
		}
		return append(values, row.Secret.Hash, row.Key.ID, row.Key.Generation, string(row.Secret.Scheme), hint)
	})
}
