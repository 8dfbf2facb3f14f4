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

	"keyward/internal/platform/database"
	"keyward/internal/storage"
	"keyward/models"
)

// Lifetime is how long an answer is kept.
const Lifetime = 24 * time.Hour

const lookUpTimeout = 10 * time.Second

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
	// DueAt is set while another server works on the request. Answer holds only if none has come by then.
	DueAt     *time.Time
	ExpiresAt time.Time
}

// Store keeps answers in the database, and in memory which requests are running. Nothing is
// stored of one that runs here, and only for a time of one that was sent on, so a crash leaves no key stuck.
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
	// From its claim on, a request outlives its client: copies have been told that it is running.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), lookUpTimeout)
	defer cancel()
	// Claimed before the look-up: the other way round, the first request could finish in between.
	holder, taken := s.running.LoadOrStore(claim.slot, fingerprint)
	stored, err := claim.find(s.db.Read(ctx))
	if taken && stored != nil && stored.DueAt != nil { // it is overdue, but still running here
		return nil, nil, errRunning
	}
	answer := stored.answer()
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

// Find returns the stored answer, or nil, as it does with no claim. Asked again
// under the account's lock, it catches a copy of the request that ran on another node.
func (c *Claim) Find(query *gorm.DB) (*Answer, error) {
	if c == nil {
		return nil, nil
	}
	stored, err := c.find(query)
	return stored.answer(), err
}

func (s *storedAnswer) answer() *Answer {
	if s == nil {
		return nil
	}
	return &s.Answer
}

func (c *Claim) row(query *gorm.DB) *gorm.DB {
	return database.InPool(query, c.slot.pool).Where("key_hash = ?", c.slot.keyHash[:])
}

func (c *Claim) find(query *gorm.DB) (*storedAnswer, error) {
	var stored storedAnswer
	now := c.store.clock.Now()
	result := c.row(query).Limit(1).Find(&stored, "expires_at > ?", now)
	switch {
	case result.Error != nil || result.RowsAffected == 0:
		return nil, result.Error
	case !bytes.Equal(stored.Fingerprint, c.fingerprint[:]):
		return nil, errConflict
	case stored.DueAt != nil && now.Before(*stored.DueAt):
		return nil, errRunning
	default:
		return &stored, nil
	}
}

// Save stores the answer in the transaction that did the work, over any that has expired or was held.
func (c *Claim) Save(tx *database.Tx, answer Answer) error { return c.save(tx, answer, nil) }

// Hold stores the answer that retries get if, after the time allowed, neither Save nor Drop has come.
func (c *Claim) Hold(tx *database.Tx, answer Answer, allowed time.Duration) error {
	return c.save(tx, answer, new(c.store.clock.Now().Add(allowed)))
}

// Drop undoes Hold.
func (c *Claim) Drop(tx *database.Tx) error { return deleteAnswers(tx, c.slot.pool, c.slot.keyHash[:]) }

func (c *Claim) save(tx *database.Tx, answer Answer, dueAt *time.Time) error {
	if err := storage.Answers.Subtract(tx, c.slot.pool, "key_hash = ?", c.slot.keyHash[:]); err != nil {
		return err
	}
	err := tx.Clauses(clause.OnConflict{UpdateAll: true}).Create(&storedAnswer{
		AccountID: c.slot.pool.AccountID, Environment: c.slot.pool.Environment, KeyHash: c.slot.keyHash[:],
		Fingerprint: c.fingerprint[:], Answer: answer, DueAt: dueAt, ExpiresAt: c.store.clock.Now().Add(Lifetime),
	}).Error
	if err != nil {
		return err
	}
	return storage.Answers.Add(tx, c.slot.pool, "key_hash = ?", c.slot.keyHash[:])
}

// Release lets the key be claimed again. Call it once.
func (c *Claim) Release() { c.store.running.Delete(c.slot) }

// Forget deletes a pool's answers, for when the data that they tell of is deleted.
// The caller must clear the pool's storage total.
func Forget(tx *database.Tx, pool models.Pool) error {
	return database.InPool(tx.DB, pool).Delete(&storedAnswer{}).Error
}
