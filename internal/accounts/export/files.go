package export

import (
	"context"
	"time"

	"keyward/internal/accesslog"
	"keyward/internal/audit"
	"keyward/models"
)

// files lists the archive's files. TestEveryColumnIsExportedOrWithheldOnPurpose fails for data that is forgotten.
var files = []file{
	byID[accountRow]("accounts", "id = ?").file(),
	byID[userRow]("users", "id IN (SELECT user_id FROM memberships WHERE account_id = ?)").file(),
	table[membershipRow]{
		name:     "memberships",
		order:    "user_id",
		position: func(r *membershipRow) []any { return []any{r.UserID} },
	}.file(),
	byID[ticketRow]("tickets", "account_id = ? AND kind = '"+string(models.Invitation)+"'").file().named("invitations"),
	byID[tokenRow]("personal_tokens", "").file(),
	byID[keyRow]("api_keys", "").inBatchesOf(100).file(),
	table[keyUseRow]{
		name:     "key_uses",
		where:    "key_id IN (SELECT id FROM api_keys WHERE account_id = ?)",
		order:    "key_id, generation, manner",
		position: func(r *keyUseRow) []any { return []any{r.KeyID, r.Generation, r.Manner} },
	}.file(),
	table[keySpendingRow]{
		name:     "key_spending",
		order:    "key_id",
		position: func(r *keySpendingRow) []any { return []any{r.KeyID} },
	}.file(),
	byID[endpointRow]("webhook_endpoints", "").file(),
	table[deliveryRow]{
		name:     "webhook_deliveries",
		where:    "endpoint_id IN (SELECT id FROM webhook_endpoints WHERE account_id = ?)",
		order:    "endpoint_id, id",
		position: func(r *deliveryRow) []any { return []any{r.EndpointID, r.ID} },
		perBatch: 100,
	}.file(),

	table[cardRow]{name: "cards", order: "account_id"}.file(),
	table[creditTotalsRow]{name: "credit_totals", order: "account_id"}.file(),
	byID[paymentRow]("payments", "").file(),
	table[ledgerRow]{
		name:     "ledger_entries",
		order:    "sequence",
		position: func(r *ledgerRow) []any { return []any{r.Sequence} },
	}.file(),

	table[listingRow]{
		name:     "listings",
		order:    "environment, number",
		position: func(r *listingRow) []any { return []any{r.Environment, r.Number} },
		perBatch: 10,
	}.file(),
	ofListings[orderRow]("orders").file(),
	ofListings[reviewRow]("reviews").file(),
	mediaTable.file(),

	{"audit", eachAuditEntry},
	{"access_log", eachRequest},
	{"daily_usage", eachDay},
}

var mediaTable = ofListings[mediaRow]("media")

type positioned interface{ position() []any }

// byID is a table whose rows embed WithID.
func byID[Row positioned](name, where string) table[Row] {
	return table[Row]{name: name, where: where, order: "id", position: func(r *Row) []any { return (*r).position() }}
}

// ofListings is a table whose rows embed OfListing.
func ofListings[Row positioned](name string) table[Row] {
	t := byID[Row](name, "")
	t.order = "environment, listing_number, id"
	return t
}

func (t table[Row]) inBatchesOf(rows int) table[Row] {
	t.perBatch = rows
	return t
}

func (f file) named(name string) file {
	f.name = name
	return f
}

// eachAuditEntry writes what `keyward audit verify` reads.
func eachAuditEntry(ctx context.Context, a *archive, write func(any) error) error {
	return a.Trail.Each(ctx, a.actor, audit.Filter{}, func(entry *models.AuditEntry) error {
		return write(audit.Export(entry))
	})
}

func eachRequest(ctx context.Context, a *archive, write func(any) error) error {
	return a.Log.Each(ctx, a.actor, accesslog.Filter{}, func(row *models.Access) error {
		return write(accesslog.Export(row))
	})
}

type dayRow struct {
	Day      string `json:"day"`
	KeyID    string `json:"key_id"`
	Requests int64  `json:"requests"`
	Errors   int64  `json:"errors"`
	Credits  int64  `json:"credits"`
}

func eachDay(ctx context.Context, a *archive, write func(any) error) error {
	return a.Rollups.EachDay(ctx, a.actor, func(day time.Time, keyID string, sum models.Figures) error {
		return write(dayRow{day.Format(time.DateOnly), keyID, sum.Requests, sum.Errors, sum.Credits})
	})
}
