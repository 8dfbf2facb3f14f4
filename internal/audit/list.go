package audit

import (
	"context"
	"math"
	"net/url"
	"strings"
	"time"

	"gorm.io/gorm"

	"keyward/internal/platform/database"
	"keyward/models"
)

const batchSize = 500

// Filter narrows a list of entries. The zero value matches every entry.
type Filter struct {
	Action, ActorID, TargetID string
	Period                    models.Period
}

// ReadFilter reads the query parameters that the page and the API share.
func ReadFilter(query url.Values) (Filter, error) {
	problems := models.FieldErrors{}
	filter := Filter{
		ActorID:  models.Trim(query.Get("actor_id")),
		TargetID: models.Trim(query.Get("target_id")),
		Period:   problems.Period(query.Get("from"), query.Get("to"), time.UTC),
	}
	if action := models.Trim(query.Get("action")); action != "" {
		filter.Action = string(models.Choose(problems, "action", action, models.Actions...))
	}
	switch filter.ActorID {
	case models.CommandActor("").ID, models.SystemActor("").ID, models.StrangerActor("").ID:
		// These actors are not users, so their ids have no "user" prefix to check.
	default:
		filter.ActorID = problems.ID("actor_id", filter.ActorID, "user")
	}
	if filter.TargetID != "" {
		kind, _, _ := strings.Cut(strings.ToLower(filter.TargetID), "_")
		if kind != "user" && kind != "acct" {
			kind = "key"
		}
		filter.TargetID = problems.ID("target_id", filter.TargetID, kind)
	}
	return filter, problems.Err()
}

// wellTyped returns an SQL condition that is false if someone has changed the type of a value in an entry,
// which SQLite allows. Such an entry would be unreadable, or would pass verification and yet match no filter.
func (t *Trail) wellTyped() string {
	return t.db.HasTypes([]string{"action", "actor_id", "target_id"}, []string{"sequence", "time"})
}

func (t *Trail) matching(ctx context.Context, accountID string, filter Filter) *gorm.DB {
	query := t.db.Read(ctx).Where("account_id = ?", accountID).Where(t.wellTyped())
	columns := map[string]string{"action": filter.Action, "actor_id": filter.ActorID, "target_id": filter.TargetID}
	for column, value := range columns {
		if value != "" {
			query = query.Where(column+" = ?", value)
		}
	}
	return database.InPeriod(query, filter.Period)
}

// List returns the account's entries, newest first.
func (t *Trail) List(
	ctx context.Context, actor models.Actor, filter Filter, page models.PageRequest,
) (models.Page[models.AuditEntry], error) {
	query := t.matching(ctx, actor.AccountID, filter)
	return database.NewestFirstBySize[models.AuditEntry, int64](query, page, "sequence", "octet_length(details)")
}

// Each calls visit with the account's entries, oldest first, which is the order that a Verifier needs.
// Whatever the filter, it includes each change of the signing key that follows a matching entry.
// Without those, the server's current key could not verify the older entries.
func (t *Trail) Each(
	ctx context.Context, actor models.Actor, filter Filter, visit func(*models.AuditEntry) error,
) error {
	changes, err := t.keyChanges(ctx, actor.AccountID)
	if err != nil {
		return err
	}
	var previous *models.AuditEntry
	visitChangesBefore := func(sequence int64) error {
		for ; len(changes) > 0 && changes[0].Sequence < sequence; changes = changes[1:] {
			if previous != nil && changes[0].Sequence > previous.Sequence {
				if err := visit(&changes[0]); err != nil {
					return err
				}
			}
		}
		return nil
	}
	err = t.eachAfter(ctx, actor.AccountID, filter, nil, func(entry *models.AuditEntry) error {
		if err := visitChangesBefore(entry.Sequence); err != nil {
			return err
		}
		previous = entry
		return visit(entry)
	})
	if err != nil {
		return err
	}
	return visitChangesBefore(math.MaxInt64)
}

// eachAfter visits the entries whose sequence number is above after.
// A nil after means no lower bound, so that a forged entry with the number 0 is read too.
func (t *Trail) eachAfter(
	ctx context.Context, accountID string, filter Filter, after *int64, visit func(*models.AuditEntry) error,
) error {
	for {
		query := t.matching(ctx, accountID, filter)
		if after != nil {
			query = query.Where("sequence > ?", *after)
		}
		var entries []models.AuditEntry
		if err := query.Order("sequence").Limit(batchSize).Find(&entries).Error; err != nil {
			return err
		}
		for i := range entries {
			if err := visit(&entries[i]); err != nil {
				return err
			}
			after = &entries[i].Sequence
		}
		if len(entries) < batchSize {
			return nil
		}
	}
}
