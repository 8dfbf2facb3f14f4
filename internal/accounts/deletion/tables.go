package deletion

import (
	"cmp"

	"keyward/internal/platform/database"
)

// These are the rows in one batch, by how large a row can be.
const (
	smallRows  = 500
	mediumRows = 100
	// A listing or a stored answer can have a megabyte, and a file twenty.
	largeRows = 20
	hugeRows  = 1
)

// erasedTable says how to find a deleted account's rows in one table.
type erasedTable struct {
	name, key string
	// where has the account's id as its one parameter. The default is "account_id = ?".
	where    string
	order    string
	perBatch int
	// keptForTheMonth marks the rows without which a deletion would start the month's limits again.
	keptForTheMonth bool
}

func (t erasedTable) rowsOf(accountID string) database.Rows {
	return database.Rows{
		Table:  t.name,
		Key:    t.key,
		Where:  cmp.Or(t.where, "account_id = ?"),
		Values: []any{accountID},
		Order:  t.order,
	}
}

const (
	// The second condition lets the database use the partial index.
	isVisitor  = "visitor_of = ? AND visitor_of <> ''"
	ofVisitors = "user_id IN (SELECT id FROM users WHERE " + isVisitor + ")"

	byListing = "environment, listing_number, id"
	countKey  = "account_id, month, day, run"
)

// erasedTables lists each table before those that it refers to, so that no batch cascades into a large deletion.
// Keys and rollups are erased by their own packages.
// TestEveryTableIsErasedOrKeptOnPurpose fails for a table that is forgotten.
var erasedTables = []erasedTable{
	{
		name:     "webhook_deliveries",
		key:      "id",
		where:    "endpoint_id IN (SELECT id FROM webhook_endpoints WHERE account_id = ?)",
		perBatch: mediumRows,
	},
	{name: "webhook_endpoints", key: "id", perBatch: mediumRows},
	{name: "sent_forms", key: "user_id, form_id", where: ofVisitors, perBatch: smallRows},
	{name: "users", key: "id", where: isVisitor, perBatch: smallRows},
	{name: "stored_answers", key: "account_id, environment, key_hash", perBatch: largeRows},
	// The database deletes a file's content with the file.
	{name: "media", key: "id", order: byListing, perBatch: hugeRows},
	{name: "orders", key: "id", order: byListing, perBatch: smallRows},
	{name: "reviews", key: "id", order: byListing, perBatch: smallRows},
	{name: "listings", key: "account_id, environment, number", order: "environment, number", perBatch: largeRows},
	{name: "storage_totals", key: "account_id, environment", perBatch: smallRows},
	{name: "credit_totals", key: "account_id", perBatch: smallRows},
	{name: "ledger_entries", key: "id", order: "sequence", perBatch: smallRows},
	{name: "audit_entries", key: "id", order: "sequence", perBatch: mediumRows},

	{name: "call_counts", key: countKey, perBatch: smallRows, keptForTheMonth: true},
	{name: "sandbox_call_counts", key: countKey, perBatch: smallRows, keptForTheMonth: true},
	{name: "account_founders", key: "user_id, account_id", perBatch: smallRows, keptForTheMonth: true},
}
