package idempotency

import (
	"bytes"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"keyward/internal/platform/database"
	"keyward/internal/storage"
	"keyward/models"
)

// record is a row of stored_answers, with its answer still encoded. The zero value means that there is no row.
type record struct {
	// The key is hashed, because a caller may put anything in it, even a secret.
	key         scopedKey
	fingerprint []byte
	// requestID names the request that stored the row.
	requestID string

	status                     int
	header, resources, problem string
	body                       []byte

	// dueAt is set while an upstream server works on the request. The answer is then a fallback,
	// which is replayed only if no real response has been saved by dueAt.
	dueAt     *time.Time
	expiresAt time.Time
}

func (r *record) exists() bool { return !r.expiresAt.IsZero() }

// size measures the row in the same way as storage.Answers.
func (r *record) size() int64 {
	if !r.exists() {
		return 0
	}
	return int64(storage.RowOverhead + len(r.header) + len(r.body) + len(r.resources) + len(r.problem))
}

func (c *Claim) newRecord(answer Answer, dueAt *time.Time) record {
	return record{
		key:         c.key,
		fingerprint: c.fingerprint[:],
		requestID:   c.requestID,
		status:      answer.Status,
		header:      encode(answer.Header),
		resources:   encode(answer.Resources),
		problem:     encode(answer.Problem),
		body:        answer.Body,
		dueAt:       dueAt,
		expiresAt:   c.store.clock.Now().Add(Lifetime),
	}
}

// encode returns a value as JSON, or "" for nil.
func encode(value any) string {
	text, _ := json.Marshal(value) // The parts of an Answer can always be encoded.
	if string(text) == "null" {
		return ""
	}
	return string(text)
}

func decode(text string, into any) error {
	if text == "" {
		return nil
	}
	return json.Unmarshal([]byte(text), into)
}

// replay returns the answer for a request with that fingerprint, or nil if the request may run.
func (r *record) replay(fingerprint Fingerprint, now time.Time) (*Answer, error) {
	isSameRequest := bytes.Equal(r.fingerprint, fingerprint[:])
	switch {
	case !now.Before(r.expiresAt):
		return nil, nil
	case !isSameRequest && r.asksToRepeatElsewhere():
		return nil, ErrRedirected
	case !isSameRequest:
		return nil, errConflict
	case r.dueAt != nil && now.Before(*r.dueAt):
		return nil, errRunning
	}
	answer := &Answer{Status: r.status, Body: r.body}
	err := errors.Join(
		decode(r.header, &answer.Header),
		decode(r.resources, &answer.Resources),
		decode(r.problem, &answer.Problem),
	)
	if err != nil {
		return nil, err
	}
	return answer, nil
}

// asksToRepeatElsewhere leaves out 302 and 303, because they usually follow work that was done.
func (r *record) asksToRepeatElsewhere() bool {
	return r.status == http.StatusMovedPermanently ||
		r.status == http.StatusTemporaryRedirect ||
		r.status == http.StatusPermanentRedirect
}

const whereKey = " WHERE account_id = ? AND environment = ? AND key_hash = ?"

func (k *scopedKey) values() []any {
	return []any{k.pool.AccountID, string(k.pool.Environment), k.hash[:]}
}

// loadRecord adds the query for a key's row. The next Send fills in the record.
func loadRecord(pipeline *database.Pipeline, key scopedKey) *record {
	const query = `SELECT fingerprint, request_id, status, header, COALESCE(resources, ''), COALESCE(problem, ''),
		body, due_at, expires_at FROM stored_answers` + whereKey
	r := &record{key: key}
	pipeline.Query(query, func(row database.Row) error {
		return row.Scan(&r.fingerprint, &r.requestID, &r.status, &r.header, &r.resources, &r.problem,
			&r.body, &r.dueAt, &r.expiresAt)
	}, r.key.values()...)
	return r
}

var answersTable = database.Bulk{
	Table: "stored_answers",
	Columns: []string{
		"account_id", "environment", "key_hash", "fingerprint", "request_id",
		"status", "header", "resources", "problem", "body", "due_at", "expires_at",
	},
	OnConflict: `(account_id, environment, key_hash) DO UPDATE SET
		fingerprint = excluded.fingerprint, request_id = excluded.request_id, status = excluded.status,
		header = excluded.header, resources = excluded.resources, problem = excluded.problem,
		body = excluded.body, due_at = excluded.due_at, expires_at = excluded.expires_at`,
}

// writeRecords adds the statements that make each key's row equal to its record. No key may appear twice.
func writeRecords(pipeline *database.Pipeline, records ...*record) {
	stored := make([]*record, 0, len(records))
	for _, r := range records {
		if r.exists() {
			stored = append(stored, r)
		} else {
			pipeline.Exec("DELETE FROM stored_answers"+whereKey, r.key.values()...)
		}
	}
	pipeline.Insert(answersTable, len(stored), func(values []any, i int) []any {
		r := stored[i]
		return append(append(values, r.key.values()...), r.fingerprint, r.requestID,
			r.status, r.header, nullIfEmpty(r.resources), nullIfEmpty(r.problem), r.body, r.dueAt, r.expiresAt)
	})
}

func nullIfEmpty(text string) any {
	if text == "" {
		return nil
	}
	return text
}

// storedAnswer lets GORM name the table.
type storedAnswer struct {
	AccountID   string
	Environment models.Environment
	KeyHash     []byte
	ExpiresAt   time.Time
}
