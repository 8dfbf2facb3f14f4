package audit

import (
	"context"
	"time"

	"keyward/internal/platform/database"
	"keyward/models"
)

const recordExportTimeout = 30 * time.Second

// ExportFacts describes an export of the audit trail or the access log.
type ExportFacts struct {
	Format string `json:"format"`
	// Filter holds the export's filters as a URL query.
	Filter string `json:"filter,omitempty"`
	// Rows counts the rows that were read for the client, which may have received fewer.
	Rows int64 `json:"rows"`
	// Complete is false if the export stopped before its last row was read.
	Complete bool `json:"complete"`
}

// RecordExport records that the actor exported the log with that title.
// The rows may have been sent already,
// so the entry is written even if the client has disconnected or the actor's access has ended.
func (t *Trail) RecordExport(ctx context.Context, actor models.Actor, title string, facts ExportFacts) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), recordExportTimeout)
	defer cancel()
	actor.Authority = nil
	event := Event{
		Action:     models.ActionLogExported,
		TargetID:   actor.AccountID,
		TargetName: title,
		After:      facts,
	}
	return t.db.WriteAccount(ctx, actor.AccountID, func(ctx context.Context, tx *database.Tx) error {
		return t.Record(tx, actor, event)
	})
}
