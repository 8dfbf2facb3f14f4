package idempotency

import (
	"slices"
	"time"

	"keyward/internal/platform/database"
	"keyward/internal/storage"
	"keyward/models"
)

// smallAnswer is the size up to which a body is stored even in a full account, since an error would be no smaller.
const smallAnswer = 4 << 10

// Batch changes the answers of one account's forwarded requests, in a transaction that has locked the account.
// Call Load for each claim, send the pipeline, make the changes, and then call Save.
type Batch struct {
	records map[scopedKey]*record
	changed []*record
	// used is the account's storage, including the changes so far. grown holds those changes.
	used  int64
	grown map[models.Pool]int64
}

// Load adds the query for a claim's row.
func (b *Batch) Load(pipeline *database.Pipeline, claim *Claim) {
	if b.records == nil {
		b.records = map[scopedKey]*record{}
		b.grown = map[models.Pool]int64{}
		storage.LoadUsed(pipeline, claim.key.pool.AccountID, &b.used)
	}
	if b.records[claim.key] == nil {
		b.records[claim.key] = loadRecord(pipeline, claim.key)
	}
}

// Find returns the answer to replay, or nil if the request may run.
func (b *Batch) Find(claim *Claim) (*Answer, error) {
	return b.records[claim.key].replay(claim.fingerprint, claim.store.clock.Now())
}

// Fallback is an answer that is ready to be stored before its request is sent to the upstream.
// Retries get it if the request's own answer is neither stored nor freed in time.
type Fallback struct{ record record }

// NewFallback returns a fallback that is due after the allowed time.
func (c *Claim) NewFallback(answer Answer, allowed time.Duration) *Fallback {
	return &Fallback{c.newRecord(answer, new(c.store.clock.Now().Add(allowed)))}
}

// CheckRoom refuses a request whose fallback does not fit in the account's storage.
// After the upstream has done the work, it would be too late to refuse.
func (b *Batch) CheckRoom(fallback *Fallback, limit models.ByteLimit) error {
	growth := fallback.record.size() - b.records[fallback.record.key].size()
	if limit != models.UnlimitedBytes && b.used+growth > int64(limit) {
		return storage.Refusal(b.used, limit)
	}
	return nil
}

// StoreFallback keeps the key from being used for another run of the request.
func (b *Batch) StoreFallback(fallback *Fallback) { b.replace(fallback.record) }

// Outcome is what becomes of an idempotency key when its forwarded request has ended.
type Outcome struct {
	// Answer is stored for retries. If it is nil, the key is freed, and a retry runs the request again.
	Answer *Answer
	// IfFull replaces a large answer if the account has exceeded its storage already. Otherwise an account
	// could exceed its limit by one answer for every request that it has under way.
	IfFull func() Answer
}

// End replaces a claim's fallback. It does nothing if the row belongs to another request or is gone.
func (b *Batch) End(claim *Claim, outcome Outcome, limit models.ByteLimit) {
	switch {
	case b.records[claim.key].requestID != claim.requestID:
	case outcome.Answer == nil:
		b.replace(record{key: claim.key})
	case len(outcome.Answer.Body) > smallAnswer && b.used > int64(limit):
		b.replace(claim.newRecord(outcome.IfFull(), nil))
	default:
		b.replace(claim.newRecord(*outcome.Answer, nil))
	}
}

func (b *Batch) replace(next record) {
	current := b.records[next.key]
	growth := next.size() - current.size()
	b.used += growth
	b.grown[next.key.pool] += growth
	*current = next
	if !slices.Contains(b.changed, current) {
		b.changed = append(b.changed, current)
	}
}

// Save adds the statements that store the changes.
func (b *Batch) Save(pipeline *database.Pipeline) {
	writeRecords(pipeline, b.changed...)
	for pool, growth := range b.grown {
		storage.Grow(pipeline, pool, growth)
	}
}
