// Package keys creates, edits, rotates and revokes API keys. Every change commits in one transaction
// with its audit entry and its webhook event.
//
// A key keeps its id for life, but each rotation gives the key a new secret. Secrets are numbered from 1,
// and that number is called the generation. After a rotation, the previous secret works for a grace period.
package keys

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"gorm.io/gorm"

	"keyward/internal/audit"
	"keyward/internal/catalog"
	"keyward/internal/mail/notices"
	"keyward/internal/platform/config"
	"keyward/internal/platform/database"
	"keyward/internal/webhooks"
	"keyward/models"
)

// Service manages keys. It reports a key of another account as "not found".
type Service struct {
	DB       *database.DB
	Clock    models.Clock
	Trail    *audit.Trail
	Catalog  *catalog.Catalog
	Uses     *Uses
	Plans    models.Plans
	Webhooks *webhooks.Service
	Notices  *notices.Outbox
	Settings config.Keys
}

// Get returns one of the account's keys.
func (s *Service) Get(ctx context.Context, actor models.Actor, id string) (*models.Key, error) {
	key, err := find(s.DB.Read(ctx), actor, id)
	if err != nil {
		return nil, err
	}
	return s.withUses(ctx, key)
}

func (s *Service) withUses(ctx context.Context, key *models.Key) (*models.Key, error) {
	one := []models.Key{*key}
	return &one[0], s.attachUsage(ctx, key.AccountID, one)
}

// attachUsage fills in the fields of keys that are stored in other tables.
func (s *Service) attachUsage(ctx context.Context, accountID string, keys []models.Key) error {
	if err := s.Uses.attach(ctx, keys); err != nil {
		return err
	}
	return s.attachSpending(ctx, accountID, keys)
}

func find(query *gorm.DB, actor models.Actor, id string) (*models.Key, error) {
	var key models.Key
	err := query.Take(&key, "account_id = ? AND id = ?", actor.AccountID, id).Error
	return &key, database.OrNotFound(err, "key", id)
}

// Filter narrows a list of keys. The zero value matches every key.
type Filter struct {
	// Search holds words from a key's name or id, or from its secret as the dashboard shows it.
	Search  string
	Revoked models.Optional[bool]
	// WithBudget leaves out the keys that have no budget.
	WithBudget bool
}

// List returns the account's keys, newest first.
func (s *Service) List(
	ctx context.Context, actor models.Actor, filter Filter, request models.PageRequest,
) (models.Page[models.Key], error) {
	query, err := search(s.DB.Read(ctx).Where("account_id = ?", actor.AccountID), filter.Search)
	if err != nil {
		return models.Page[models.Key]{}, err
	}
	if filter.Revoked.Set {
		query = query.Where("(revoked_at IS NOT NULL) = ?", filter.Revoked.Value)
	}
	if filter.WithBudget {
		query = query.Where("budget IS NOT NULL")
	}
	const size = "octet_length(scopes) + COALESCE(octet_length(scopes_added_at), 0)" +
		" + COALESCE(octet_length(allowed_ips), 0)"
	page, err := database.NewestFirstBySize[models.Key, string](query, request, "id", size)
	if err != nil {
		return page, err
	}
	return page, s.attachUsage(ctx, actor.AccountID, page.Items)
}

// search is database.Search that also finds the last four characters of a secret, alone or after its prefix.
func search(query *gorm.DB, words string) (*gorm.DB, error) {
	if len([]rune(words)) > models.MaxNameLength {
		return database.Search(query, words) // This gives the usual error.
	}
	// The previous secret's last four characters are not kept, so any word is accepted after its prefix.
	const matches = `(search_text LIKE ? ESCAPE '!' OR LOWER(last4) = ?
		OR (previous_prefix <> '' AND LOWER(previous_prefix) = ?))`
	for displayed := range strings.FieldsSeq(models.Fold(models.Trim(words))) {
		var prefix string
		// Folding turns an ellipsis into three dots.
		for word := range strings.FieldsSeq(strings.ReplaceAll(displayed, "...", " ")) {
			query = query.Where(matches, database.Containing(word), word, prefix)
			prefix = word
		}
	}
	return query, nil
}

// maxSummaries is how many of the newest keys a drop-down list offers.
const maxSummaries = 2_000

// Summaries returns the account's newest keys, and those with the given ids, sorted by name.
// Only the fields that identify a key and give its status are filled in.
func (s *Service) Summaries(ctx context.Context, actor models.Actor, ids ...string) ([]models.Key, error) {
	var summaries []models.Key
	collect := func(query *gorm.DB) error {
		query = query.Model(&models.Key{}).
			Select("id, name, environment, prefix, expires_at, revoked_at").
			Where("account_id = ?", actor.AccountID)
		return database.EachRow(query, func(rows *sql.Rows) error {
			var key models.Key
			environment := (*string)(&key.Environment)
			err := rows.Scan(&key.ID, &key.Name, environment, &key.Prefix, &key.ExpiresAt, &key.RevokedAt)
			summaries = append(summaries, key)
			return err
		})
	}
	err := collect(s.DB.Read(ctx).Order("id DESC").Limit(maxSummaries))
	if err == nil && len(summaries) == maxSummaries {
		err = collect(s.DB.Read(ctx).Where("id IN ? AND id < ?", ids, summaries[maxSummaries-1].ID))
	}
	slices.SortStableFunc(summaries, func(a, b models.Key) int {
		return strings.Compare(strings.ToLower(a.Name), strings.ToLower(b.Name))
	})
	return summaries, err
}

// CountActive returns how many of the account's keys work now.
func (s *Service) CountActive(ctx context.Context, accountID string) (count int64, err error) {
	err = s.DB.Read(ctx).Model(&models.Key{}).
		Where("account_id = ?", accountID).
		Where("revoked_at IS NULL AND (expires_at IS NULL OR expires_at > ?)", s.Clock.Now()).
		Count(&count).Error
	return count, err
}

// Load returns the key with that id. It takes no account, because callers use it to find the account.
func (s *Service) Load(ctx context.Context, id string) (*models.Key, error) {
	var key models.Key
	err := s.DB.Read(ctx).Take(&key, "id = ?", id).Error
	return &key, database.OrNotFound(err, "key", id)
}

// LoadPass returns only the fields of a key that the guard checks. It uses plain SQL for speed,
// because after a restart the guard loads every key that is in use.
func (s *Service) LoadPass(ctx context.Context, id string) (*models.KeyPass, error) {
	pass := &models.KeyPass{ID: id}
	var scopes, allowedIPs, budget []byte
	const query = `SELECT account_id, environment, scopes, COALESCE(allowed_ips, 'null'), per_minute,
		COALESCE(budget, 'null'), generation, previous_stopped, expires_at, previous_expires_at, revoked_at, metadata
		FROM api_keys WHERE id = $1`
	err := s.DB.ReadRow(ctx, query, []any{id},
		&pass.AccountID, &pass.Environment, &scopes, &allowedIPs, &pass.PerMinute,
		&budget, &pass.Generation, &pass.PreviousStopped, &pass.ExpiresAt, &pass.PreviousExpiresAt, &pass.RevokedAt,
		&pass.Metadata)
	if err != nil {
		return pass, database.OrNotFound(err, "key", id)
	}
	return pass, errors.Join(
		json.Unmarshal(scopes, &pass.Scopes),
		json.Unmarshal(allowedIPs, &pass.AllowedIPs),
		json.Unmarshal(budget, &pass.Budget),
	)
}
