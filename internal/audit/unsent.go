package audit

import (
	"context"
	"encoding/json"
	"time"

	"keyward/internal/platform/database"
	"keyward/models"
)

// Unsent is an entry that waits for package otlp to send it.
// It is a copy, so that deleting an account cannot keep the account's last entries from the receiver.
type Unsent struct {
	ID string
	// Line is the entry as a line of an export in JSON Lines, without the line's end.
	Line string
}

// TableName tells GORM the table.
func (Unsent) TableName() string { return "unsent_audit_entries" }

// Time returns the entry's time, or the zero time if the line is damaged.
func (u Unsent) Time() time.Time {
	var entry Exported
	_ = json.Unmarshal([]byte(u.Line), &entry)
	return entry.Time
}

// queueForExport queues a new entry if the export is on. The database says whether it is on, and not the settings,
// because a command or another node may run without otlp_endpoint.
func queueForExport(tx *database.Tx, entry *models.AuditEntry) error {
	line, err := json.Marshal(Export(entry))
	if err != nil {
		return err
	}
	const insert = "INSERT INTO unsent_audit_entries (id, line) SELECT ?, ? FROM log_export"
	return tx.Exec(insert, entry.ID, string(line)).Error
}

// queueAllForExport is queueForExport for many entries, with two statements.
func queueAllForExport(tx *database.Tx, entries []*models.AuditEntry) error {
	var exports int64
	if err := tx.Table("log_export").Count(&exports).Error; err != nil || exports == 0 {
		return err
	}
	queued := make([]Unsent, len(entries))
	for i, entry := range entries {
		line, err := json.Marshal(Export(entry))
		if err != nil {
			return err
		}
		queued[i] = Unsent{ID: entry.ID, Line: string(line)}
	}
	return tx.Create(queued).Error
}

// Unsent returns the oldest unsent entries of all accounts.
func (t *Trail) Unsent(ctx context.Context, limit int) (entries []Unsent, err error) {
	err = t.db.Read(ctx).Order("id").Limit(limit).Find(&entries).Error
	return entries, err
}

// CountUnsent counts the unsent entries of all accounts.
func (t *Trail) CountUnsent(ctx context.Context) (count int64, err error) {
	err = t.db.Read(ctx).Model(&Unsent{}).Count(&count).Error
	return count, err
}

// MarkSent takes entries from the queue. It goes by their ids, because an older entry may have committed since.
func (t *Trail) MarkSent(tx *database.Tx, ids []string) error {
	return tx.Delete(&Unsent{}, "id IN ?", ids).Error
}

// PruneUnsent empties the queue if the export is off.
func (t *Trail) PruneUnsent(ctx context.Context) error {
	return t.db.DeleteInBatches(ctx, "unsent_audit_entries", "id", "NOT EXISTS (SELECT 1 FROM log_export)")
}
