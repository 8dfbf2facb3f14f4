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
		"This idempotency key was used for a request with another method, path, query or body. "+
			"Use a new key for a new request.")
	errRunning = models.Errorf(models.IdempotencyRunning,
		"The first request with this idempotency key is still running. Send this one again to get its answer.",
	).RetryIn(5 * time.Second)

	// ErrRedirected means that the key's first request was redirected, and that this is another request.
	ErrRedirected = models.Errorf(models.IdempotencyConflict,
		"This idempotency key has been redirected too often. Use a new key for a new request.")
)

// Answer is a stored response, which is replayed to retries.
type Answer struct {
	Status int
	// Header holds the headers that describe the content. Headers about the first request are left out.
	Header http.Header `gorm:"serializer:json"`
	Body   []byte
	// Resources and Problem are for the access log: the ids that the response names, and its error.
	Resources []string      `gorm:"serializer:json"`
	Problem   *models.Error `gorm:"serializer:json"`
}

type answerRow struct {
	AccountID   string             `gorm:"primaryKey"`
	Environment models.Environment `gorm:"primaryKey"`
	// The key is hashed, because a caller may put anything in it, even a secret.
	KeyHash     []byte `gorm:"primaryKey"`
	Fingerprint []byte
	Answer      Answer `gorm:"embedded"`
	// DueAt is set while an upstream server works on the request. Answer is then a fallback,
	// which is replayed only if no real response has been saved by DueAt.
	DueAt     *time.Time
	ExpiresAt time.Time
}

// Store keeps answers in the database, and tracks the running requests in memory.
//
// A crash leaves no key stuck. Nothing is stored for a request that is running in this process,
// and a request that was sent upstream blocks its key only until its DueAt.
type Store struct {
	db      *database.DB
	clock   models.Clock
	running sync.Map // maps a scopedKey to the Fingerprint of the running request
}

// scopedKey is an idempotency key within one account and environment.
type scopedKey struct {
	pool models.Pool
	hash [sha256.Size]byte
}

// NewStore returns a Store that keeps answers in db.
func NewStore(db *database.DB, clock models.Clock) *Store { return &Store{db: db, clock: clock} }

// Claim is a request's exclusive right to run under its idempotency key in this process.
type Claim struct {
	store       *Store
	key         scopedKey
	fingerprint Fingerprint
	requestID   string
}

// Begin returns the answer to replay. If there is no answer, it returns a claim, which the caller must release.
func (s *Store) Begin(
	ctx context.Context, pool models.Pool, key string, fingerprint Fingerprint,
) (*Claim, *Answer, error) {
	claim := &Claim{store: s, key: scopedKey{pool, sha256.Sum256([]byte(key))}, fingerprint: fingerprint}
	// The request goes on even if its client disconnects, because retries may have been told that it is running.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), lookUpTimeout)
	defer cancel()

	// The key is claimed before the lookup. In the other order, the first request could finish
	// between the two steps, and this request would run a second time.
	runningFingerprint, isRunning := s.running.LoadOrStore(claim.key, fingerprint)
	stored, err := claim.find(s.db.Read(ctx))
	if isRunning {
		if err != nil {
			return nil, nil, err
		}
		answer, err := replayWhileRunning(stored, runningFingerprint == fingerprint)
		return nil, answer, err
	}
	if err != nil {
		claim.Release()
		return nil, nil, err
	}
	if stored != nil {
		claim.Release()
		return nil, &stored.Answer, nil
	}
	return claim, nil, nil
}

// replayWhileRunning decides what a request gets while another request in this process has claimed its key.
func replayWhileRunning(stored *answerRow, sameRequest bool) (*Answer, error) {
	switch {
	case stored != nil && stored.DueAt != nil:
		// The upstream's response is overdue, but the first request is still waiting for it.
		return nil, errRunning
	case stored != nil:
		return &stored.Answer, nil
	case !sameRequest:
		return nil, errConflict
	default:
		return nil, errRunning
	}
}

// Find returns the stored answer. It returns nil if there is no answer, or if the claim is nil.
// Call it under the account's lock, to detect a copy of the request that ran on another node.
func (c *Claim) Find(query *gorm.DB) (*Answer, error) {
	if c == nil {
		return nil, nil
	}
	stored, err := c.find(query)
	return stored.answer(), err
}

func (s *answerRow) answer() *Answer {
	if s == nil {
		return nil
	}
	return &s.Answer
}

func (c *Claim) row(query *gorm.DB) *gorm.DB {
	return database.InPool(query, c.key.pool).Where("key_hash = ?", c.key.hash[:])
}

func (c *Claim) find(query *gorm.DB) (*answerRow, error) {
	var stored answerRow
	now := c.store.clock.Now()
	result := c.row(query).Limit(1).Find(&stored, "expires_at > ?", now)
	switch {
	case result.Error != nil:
		return nil, result.Error
	case result.RowsAffected == 0:
		return nil, nil
	case !bytes.Equal(stored.Fingerprint, c.fingerprint[:]):
		return nil, errConflict
	case stored.DueAt != nil && now.Before(*stored.DueAt):
		return nil, errRunning
	default:
		return &stored, nil
	}
}

// Save stores the answer in the transaction that did the work. It replaces an expired or fallback answer.
func (c *Claim) Save(tx *database.Tx, answer Answer) error { return c.save(tx, answer, nil) }

// Hold stores a fallback answer. Retries get the fallback if neither Save nor Drop is called in the allowed time.
func (c *Claim) Hold(tx *database.Tx, answer Answer, allowed time.Duration) error {
	return c.save(tx, answer, new(c.store.clock.Now().Add(allowed)))
}

// Drop undoes Hold.
func (c *Claim) Drop(tx *database.Tx) error { return deleteAnswers(tx, c.key.pool, c.key.hash[:]) }

func (c *Claim) save(tx *database.Tx, answer Answer, dueAt *time.Time) error {
	if err := storage.Answers.Subtract(tx, c.key.pool, "key_hash = ?", c.key.hash[:]); err != nil {
		return err
	}
	err := tx.Clauses(clause.OnConflict{UpdateAll: true}).Create(&answerRow{
		AccountID:   c.key.pool.AccountID,
		Environment: c.key.pool.Environment,
		KeyHash:     c.key.hash[:],
		Fingerprint: c.fingerprint[:],
		Answer:      answer,
		DueAt:       dueAt,
		ExpiresAt:   c.store.clock.Now().Add(Lifetime),
	}).Error
	if err != nil {
		return err
	}
	return storage.Answers.Add(tx, c.key.pool, "key_hash = ?", c.key.hash[:])
}

// Release lets the key be claimed again. Call it once.
func (c *Claim) Release() { c.store.running.Delete(c.key) }

// Forget deletes a pool's answers. Call it when the data that the answers describe is deleted.
// The caller must clear the pool's storage total.
func Forget(tx *database.Tx, pool models.Pool) error {
	return database.InPool(tx.DB, pool).Delete(&answerRow{}).Error
}

// TableName implements GORM's Tabler.
func (answerRow) TableName() string { return "stored_answers" }
