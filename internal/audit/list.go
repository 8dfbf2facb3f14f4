package audit

import (
	"context"
	"net/url"
	"strings"
	"time"

	"gorm.io/gorm"

	"keyward/internal/platform/database"
	"keyward/models"
)

const batchSize = 500

// Filter narrows a list of entries. Its zero value keeps all.
type Filter struct {
	Action, ActorID, TargetID string
	Period                    models.Period
}

// ReadFilter reads the query parameters that the page and the API share.
func ReadFilter(query url.Values) (Filter, error) {
	problems := models.FieldErrors{}
	filter := Filter{
		ActorID: models.Trim(query.Get("actor_id")), TargetID: models.Trim(query.Get("target_id")),
		Period: problems.Period(query.Get("from"), query.Get("to"), time.UTC),
	}
	if action := models.Trim(query.Get("action")); action != "" {
		filter.Action = string(models.Choose(problems, "action", action, models.Actions...))
	}
	if id := filter.ActorID; id != models.CommandActor("").ID && id != models.SystemActor("").ID && id != models.StrangerActor("").ID {
		filter.ActorID = problems.ID("actor_id", id, "user")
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

// wellTyped is false for an entry in which someone has changed a value's type.
// It could not be read, or would verify and yet slip past the filters.
func (t *Trail) wellTyped() string {
	return t.db.HasTypes([]string{"action", "actor_id", "target_id"}, []string{"sequence", "time"})
}

func (t *Trail) matching(ctx context.Context, accountID string, filter Filter) *gorm.DB {
	query := t.db.Read(ctx).Where("account_id = ?", accountID).Where(t.wellTyped())
	for column, value := range map[string]string{"action": filter.Action, "actor_id": filter.ActorID, "target_id": filter.TargetID} {
		if value != "" {
			query = query.Where(column+" = ?", value)
		}
	}
	return database.InPeriod(query, filter.Period)
}

// List returns the account's entries, newest first.
func (t *Trail) List(ctx context.Context, actor models.Actor, filter Filter, page models.PageRequest) (models.Page[models.AuditEntry], error) {
	query := t.matching(ctx, actor.AccountID, filter)
	return database.NewestFirstBySize[models.AuditEntry, int64](query, page, "sequence", "octet_length(details)")
}

// Each calls visit with the account's entries, oldest first, as a Verifier takes them.
func (t *Trail) Each(ctx context.Context, actor models.Actor, filter Filter, visit func(*models.AuditEntry) error) error {
	return t.eachAfter(ctx, actor.AccountID, filter, nil, visit)
}

// eachAfter has no lower bound if after is nil, so that an entry inserted as number 0 is read too.
func (t *Trail) eachAfter(ctx context.Context, accountID string, filter Filter, after *int64, visit func(*models.AuditEntry) error) error {
	for {
		query := t.matching(ctx, accountID, filter)
		if after != nil {
			query = query.Where("sequence > ?", *after)
		}
		var entries []models.AuditEntry
		err := query.Order("sequence").Limit(batchSize).Find(&entries).Error
		for i := 0; err == nil && i < len(entries); i++ {
			err, after = visit(&entries[i]), &entries[i].Sequence
		}
		if err != nil || len(entries) < batchSize {
			return err
		}
	}
}
