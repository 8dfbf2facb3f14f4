package accesslog

import (
	"time"

	"keyward/models"
)

// Exported is a row as the API lists and exports it.
type Exported struct {
	RequestID    string             `json:"request_id"`
	Time         time.Time          `json:"time"`
	KeyID        *string            `json:"key_id"`
	Environment  models.Environment `json:"environment"`
	Method       string             `json:"method"`
	Path         string             `json:"path"`
	Status       int                `json:"status"`
	ErrorCode    *string            `json:"error_code"`
	LatencyMS    float64            `json:"latency_ms"`
	IP           *string            `json:"ip"`
	UserAgent    string             `json:"user_agent"`
	Source       models.Source      `json:"source"`
	Resources    []string           `json:"resources"`
	UserID       *string            `json:"user_id"`
	Route        *string            `json:"route"`
	ErrorMessage *string            `json:"error_message"`
	Replayed     bool               `json:"replayed"`
	Count        int64              `json:"count"`
	Credits      int64              `json:"credits"`
	Secret       *string            `json:"secret"`
}

// Export returns a row for JSON.
func Export(row *models.Access) Exported {
	return Exported{
		RequestID:    row.RequestID,
		Time:         row.Time,
		KeyID:        nullIfEmpty(row.KeyID),
		Environment:  row.Environment,
		Method:       row.Method,
		Path:         row.Path,
		Status:       row.Status,
		ErrorCode:    nullIfEmpty(string(row.ErrorCode)),
		LatencyMS:    float64(row.Latency()) / float64(time.Millisecond),
		IP:           nullIfEmpty(row.IP),
		UserAgent:    row.UserAgent,
		Source:       row.Source,
		Resources:    row.ResourceList(),
		UserID:       nullIfEmpty(row.UserID),
		Route:        nullIfEmpty(row.Route),
		ErrorMessage: nullIfEmpty(row.ErrorMessage),
		Replayed:     row.Replayed,
		Count:        row.Count,
		Credits:      row.Credits,
		Secret:       nullIfEmpty(string(row.Secret)),
	}
}

func nullIfEmpty(text string) *string {
	if text == "" {
		return nil
	}
	return &text
}
