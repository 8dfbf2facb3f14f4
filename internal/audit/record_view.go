package audit

import (
	"context"
	"time"

	"keyward/internal/platform/database"
	"keyward/models"
)

const (
	// viewWindow is how long one entry covers an operator's later views of the same page.
	viewWindow = 15 * time.Minute
	// recentEntries bounds the search for that entry, so that a long trail does not slow the page down.
	recentEntries = 100
)

// RecordView records that an operator opens a page of the actor's account.
// Call it before showing the page, and show nothing if it fails.
func (t *Trail) RecordView(ctx context.Context, actor models.Actor, page string) error {
	const recentViews = `SELECT COUNT(*) FROM (
			SELECT action, actor_id, target_name, ip, time FROM audit_entries
			WHERE account_id = ? ORDER BY sequence DESC LIMIT ?
		) AS recent WHERE action = ? AND actor_id = ? AND target_name = ? AND ip = ? AND time > ?`
	var recorded int64
	err := t.db.Read(ctx).Raw(recentViews, actor.AccountID, recentEntries,
		models.ActionAccountViewed, actor.ID, page, actor.IP, t.clock.Now().Add(-viewWindow)).Scan(&recorded).Error
	if err != nil || recorded > 0 {
		return err
	}
	return t.db.WriteAs(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
		view := Event{Action: models.ActionAccountViewed, TargetID: actor.AccountID, TargetName: page}
		return t.Record(tx, actor, view)
	})
}
