// Package storage keeps a running total of the bytes that each account stores, and enforces max_storage.
//
// A total changes in the transaction that changes the rows, which must hold the account's lock.
// The database measures the rows, so a row counts the same when it is added and when it is removed.
package storage

import (
	"fmt"

	"gorm.io/gorm"

	"keyward/internal/platform/database"
	"keyward/models"
)

// RowOverhead stands for a row's fixed columns and index entries. Without it, tiny rows would be nearly free.
const RowOverhead = 512

// Table is a table whose rows count as storage.
type Table struct {
	name string
	// size is the SQL for the bytes in a row's columns of varying length.
	size string
}

// These tables count as storage. Changing a size expression needs a migration that recomputes the totals.
var (
	Listings = Table{"listings", `octet_length(address) + octet_length(search_text) + octet_length(sections)
		+ COALESCE(octet_length(owner_user_id), 0)
		+ COALESCE(octet_length(agent_one_id), 0) + COALESCE(octet_length(agent_two_id), 0)`}
	Orders  = Table{"orders", "0"}
	Media   = Table{"media", "size + octet_length(filename)"}
	Reviews = Table{"reviews", "octet_length(findings)"}
	Answers = Table{"stored_answers", `octet_length(header) + COALESCE(octet_length(body), 0)
		+ COALESCE(octet_length(resources), 0) + COALESCE(octet_length(problem), 0)`}
)

// Add counts the pool's rows that meet a condition. Call it after they are written.
func (t Table) Add(tx *database.Tx, pool models.Pool, condition string, values ...any) error {
	return tx.Exec(t.adjustment("+", condition), inPool(pool, values)...).Error
}

// AddIn is Add for a pipeline.
func (t Table) AddIn(pipeline *database.Pipeline, pool models.Pool, condition string, values ...any) {
	pipeline.Exec(t.adjustment("+", condition), inPool(pool, values)...)
}

// Subtract stops counting the pool's rows that meet a condition. Call it before they are changed or deleted.
func (t Table) Subtract(tx *database.Tx, pool models.Pool, condition string, values ...any) error {
	return tx.Exec(t.adjustment("-", condition), inPool(pool, values)...).Error
}

func (t Table) adjustment(sign, condition string) string {
	return fmt.Sprintf(`INSERT INTO storage_totals (account_id, environment, bytes)
		SELECT account_id, environment, %sSUM(%d + %s) FROM %s
		WHERE account_id = ? AND environment = ? AND %s GROUP BY account_id, environment
		ON CONFLICT (account_id, environment) DO UPDATE SET bytes = storage_totals.bytes + excluded.bytes`,
		sign, RowOverhead, t.size, t.name, condition)
}

func inPool(pool models.Pool, values []any) []any {
	return append([]any{pool.AccountID, string(pool.Environment)}, values...)
}

// Clear sets a pool's total to zero, for when all of its rows are deleted.
func Clear(tx *database.Tx, pool models.Pool) error {
	const statement = "DELETE FROM storage_totals WHERE account_id = ? AND environment = ?"
	return tx.Exec(statement, pool.AccountID, pool.Environment).Error
}

const selectUsed = "SELECT CAST(COALESCE(SUM(bytes), 0) AS BIGINT) FROM storage_totals WHERE account_id = ?"

// Used returns the bytes that an account stores, live and in the sandbox together. It reads at most two rows.
func Used(query *gorm.DB, accountID string) (bytes int64, err error) {
	err = query.Raw(selectUsed, accountID).Scan(&bytes).Error
	return bytes, err
}

// LoadUsed is Used for a pipeline. The next Send sets *bytes.
func LoadUsed(pipeline *database.Pipeline, accountID string, bytes *int64) {
	pipeline.Query(selectUsed, func(row database.Row) error { return row.Scan(bytes) }, accountID)
}

// Grow adds bytes to a pool's total. The caller must measure its rows as their Table does.
func Grow(pipeline *database.Pipeline, pool models.Pool, bytes int64) {
	const statement = `INSERT INTO storage_totals (account_id, environment, bytes) VALUES (?, ?, ?)
		ON CONFLICT (account_id, environment) DO UPDATE SET bytes = storage_totals.bytes + excluded.bytes`
	if bytes != 0 {
		pipeline.Exec(statement, pool.AccountID, string(pool.Environment), bytes)
	}
}
