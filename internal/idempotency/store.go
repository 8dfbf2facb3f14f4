package idempotency

import (
	"bytes"
	"context"
	"crypto/sha256"
	"net/http"
	"sync"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"keyward/internal/database"
	"keyward/models"
)

// Lifetime is how long an answer is kept.
const Lifetime = 24 * time.Hour

var (
	errConflict = models.Errorf(models.IdempotencyConflict,
		"This idempotency key was used for a request with another method, path, query or body. Use a new key for a new request.")
	errRunning = models.Errorf(models.IdempotencyRunning,
		"The first request with this idempotency key is still running. Send this one again to get its answer.").RetryIn(5 * time.Second)
)

// Answer is a response as a retry gets it.
type Answer struct {
	Status int
	// Header has the headers that describe the content, and none about the request that got it.
	Header http.Header `gorm:"serializer:json"`
	Body   []byte
	// For the access log: what the answer tells of, or the error that it is.
	Resources []string      `gorm:"serializer:json"`
	Problem   *models.Error `gorm:"serializer:json"`
}

type storedAnswer struct {
	AccountID   string             `gorm:"primaryKey"`
	Environment models.Environment `gorm:"primaryKey"`
	// Hashed, since a caller may put anything in a key, a secret too.
	KeyHash     []byte `gorm:"primaryKey"`
	Fingerprint []byte
	Answer      Answer `gorm:"embedded"`
	ExpiresAt   time.Time
}

// Store keeps answers in the database, and in memory which requests are running.
// Nothing of a running request is stored, so a crash cannot leave its key stuck.
type Store struct {
	db      *database.DB
	clock   models.Clock
	running sync.Map // from slot to Fingerprint
}

type slot struct {
	pool    models.Pool
	keyHash [sha256.Size]byte
}

// NewStore returns the answers kept in db.
func NewStore(db *database.DB, clock models.Clock) *Store { return &Store{db: db, clock: clock} }

// Claim is a request's right to be the one that runs under its key, in this process.
type Claim struct {
	store       *Store
	slot        slot
	fingerprint Fingerprint
}

// Begin returns the answer to replay or, if there is none, a claim that the caller must release.
func (s *Store) Begin(ctx context.Context, pool models.Pool, key string, fingerprint Fingerprint) (*Claim, *Answer, error) {
	claim := &Claim{store: s, slot: slot{pool, sha256.Sum256([]byte(key))}, fingerprint: fingerprint}
	// Claimed before the look-up: the other way round, the first request could finish in between.
	holder, taken := s.running.LoadOrStore(claim.slot, fingerprint)
	answer, err := claim.Find(s.db.Read(ctx))
	switch {
	case answer != nil || err != nil:
		if !taken {
			claim.Release()
		}
		return nil, answer, err
	case taken && holder != fingerprint:
		return nil, nil, errConflict
	case taken:
		return nil, nil, errRunning
	default:
		return claim, nil, nil
	}
}

// Find returns the stored answer, or nil. Asked again under the account's
// lock, it catches a copy of the request that ran on another node.
func (c *Claim) Find(query *gorm.DB) (*Answer, error) {
	var stored storedAnswer
	result := database.InPool(query, c.slot.pool).Limit(1).Find(&stored, "key_hash = ? AND expires_at > ?", c.slot.keyHash[:], c.store.clock.Now())
	switch {
	case result.Error != nil || result.RowsAffected == 0:
		return nil, result.Error
	case !bytes.Equal(stored.Fingerprint, c.fingerprint[:]):
		return nil, errConflict
	default:
		return &stored.Answer, nil
	}
}

// Save stores the answer in the transaction that did the work, over any that has expired.
func (c *Claim) Save(tx *database.Tx, answer Answer) error {
	return tx.Clauses(clause.OnConflict{UpdateAll: true}).Create(&storedAnswer{
		AccountID: c.slot.pool.AccountID, Environment: c.slot.pool.Environment, KeyHash: c.slot.keyHash[:],
		Fingerprint: c.fingerprint[:], Answer: answer, ExpiresAt: c.store.clock.Now().Add(Lifetime),
	}).Error
}

// Release lets the key be claimed again. Call it once.
func (c *Claim) Release() { c.store.running.Delete(c.slot) }

// Forget deletes a pool's answers, for when the data that they tell of is deleted.
func Forget(tx *database.Tx, pool models.Pool) error {
	return database.InPool(tx.DB, pool).Delete(&storedAnswer{}).Error
}

// Prune deletes the answers that have expired.
func (s *Store) Prune(ctx context.Context) error {
	return s.db.DeleteInBatches(ctx, "stored_answers", "account_id, environment, key_hash", "expires_at <= ?", s.clock.Now())
}
