package audit

import (
	"encoding/hex"
	"encoding/json"
	"strconv"
	"time"

	"keyward/models"
)

// Exported is an entry as the API lists and exports it, with all that verifying it needs.
type Exported struct {
	ID           string          `json:"id"`
	AccountID    string          `json:"account_id"`
	Sequence     int64           `json:"sequence"`
	Time         time.Time       `json:"time"`
	Action       models.Action   `json:"action"`
	ActorID      string          `json:"actor_id"`
	ActorName    string          `json:"actor_name"`
	TargetID     string          `json:"target_id"`
	TargetName   string          `json:"target_name"`
	IP           *string         `json:"ip"`
	Details      json.RawMessage `json:"details"`
	PreviousHash string          `json:"previous_hash"`
	Hash         string          `json:"hash"`
	Signature    string          `json:"signature"`
}

// Columns names the cells that Cells returns.
var Columns = []string{
	"id", "account_id", "sequence", "time", "action", "actor_id", "actor_name", "target_id", "target_name",
	"ip", "details", "previous_hash", "hash", "signature",
}

// Export returns an entry for JSON.
func Export(entry *models.AuditEntry) Exported {
	exported := Exported{
		ID:           entry.ID,
		AccountID:    entry.AccountID,
		Sequence:     entry.Sequence,
		Time:         entry.Time,
		Action:       entry.Action,
		ActorID:      entry.ActorID,
		ActorName:    entry.ActorName,
		TargetID:     entry.TargetID,
		TargetName:   entry.TargetName,
		Details:      json.RawMessage(entry.Details),
		PreviousHash: hex.EncodeToString(entry.PreviousHash),
		Hash:         hex.EncodeToString(entry.Hash),
		Signature:    hex.EncodeToString(entry.Signature),
	}
	if entry.IP != "" {
		exported.IP = &entry.IP
	}
	if !json.Valid(exported.Details) { // a trail that was tampered with must still be readable
		exported.Details, _ = json.Marshal(map[string]string{"damaged": entry.Details})
	}
	return exported
}

// Cells returns an entry for CSV.
func Cells(e *models.AuditEntry) []string {
	return []string{
		e.ID,
		e.AccountID,
		strconv.FormatInt(e.Sequence, 10),
		e.Time.Format(time.RFC3339Nano),
		string(e.Action),
		e.ActorID,
		e.ActorName,
		e.TargetID,
		e.TargetName,
		e.IP,
		e.Details,
		hex.EncodeToString(e.PreviousHash),
		hex.EncodeToString(e.Hash),
		hex.EncodeToString(e.Signature),
	}
}
