package keys

import (
	"context"
	"database/sql"
	"encoding/json"

	"keyward/internal/catalog"
	"keyward/internal/platform/database"
	"keyward/models"
)

// CountUnknownScopes returns the scopes that active keys hold and no route has, each with the number of those keys.
// It takes no account, because it reports to the operator about all accounts.
func (s *Service) CountUnknownScopes(ctx context.Context, routes *catalog.Catalog) (map[string]int64, error) {
	known := map[string]bool{}
	for _, scope := range routes.Scopes {
		known[scope.Name] = true
	}
	query := s.DB.Read(database.Unhurried(ctx)).Model(&models.Key{}).
		Select("scopes, COUNT(*)").
		Where("revoked_at IS NULL AND (expires_at IS NULL OR expires_at > ?)", s.Clock.Now()).
		Group("scopes")
	unknown := map[string]int64{}
	err := database.EachRow(query, func(rows *sql.Rows) error {
		var list []byte
		var keyCount int64
		if err := rows.Scan(&list, &keyCount); err != nil {
			return err
		}
		var scopes []string
		if err := json.Unmarshal(list, &scopes); err != nil {
			return err
		}
		for _, scope := range scopes {
			if !known[routes.Spellings.Canonical(scope)] {
				unknown[scope] += keyCount
			}
		}
		return nil
	})
	return unknown, err
}
