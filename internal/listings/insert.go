package listings

import (
	"database/sql"
	"encoding/json"

	"keyward/internal/platform/database"
	"keyward/internal/storage"
	"keyward/models"
)

const (
	highestNumber = "(SELECT COALESCE(MAX(number), 0) FROM listings WHERE account_id = ? AND environment = ?)"

	insertListing = `INSERT INTO listings (number, account_id, environment, address, search_text, status,
			created_at, updated_at, owner_user_id, agent_one_id, agent_two_id, sections)
		VALUES (` + highestNumber + ` + 1, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) RETURNING number`
)

// insert stores a listing under the pool's next number.
// tx must hold the account's lock, so that the numbers have no gaps or repeats.
// The account's other writes wait for that lock, so this is one round trip, and does without GORM.
func (s *Service) insert(tx *database.Tx, pool models.Pool, listing *models.Listing) error {
	listing.AccountID, listing.Environment = pool.AccountID, pool.Environment
	listing.SearchText = models.Fold(listing.Address)
	listing.CreatedAt = s.Clock.Now()
	listing.UpdatedAt = listing.CreatedAt

	account, environment := pool.AccountID, string(pool.Environment)
	values := []any{
		account, environment, account, environment, listing.Address, listing.SearchText, string(listing.Status),
		listing.CreatedAt, listing.UpdatedAt,
	}
	for _, field := range []any{listing.OwnerUserID, listing.AgentOneID, listing.AgentTwoID, listing.Sections} {
		text, err := json.Marshal(field)
		if err != nil {
			return err
		}
		values = append(values, sql.NullString{String: string(text), Valid: string(text) != "null"})
	}
	return tx.Pipelined(func(pipeline *database.Pipeline) error {
		pipeline.Query(insertListing, func(row database.Row) error { return row.Scan(&listing.Number) }, values...)
		storage.Listings.AddIn(pipeline, pool, "number = "+highestNumber, account, environment)
		return nil
	})
}
