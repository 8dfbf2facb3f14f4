package idempotency

import (
	"context"
	"crypto/sha256"
	"errors"
	"net/http"
	"sync"
	"time"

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
	// A client follows a redirect with the same key, so call Claim.FollowRedirect.
	ErrRedirected = models.Errorf(models.IdempotencyConflict,
		"This idempotency key has been redirected too often. Use a new key for a new request.")
)

const maxRedirects = 10

// Answer is a stored response, which is replayed to retries.
type Answer struct {
	Status int
	// Header holds the headers that describe the content. Headers about the first request are left out.
	Header http.Header
	Body   []byte
	// Resources and Problem are for the access log: the ids that the response names, and its error.
	Resources []string
	Problem   *models.Error
}

// Store keeps answers in the database, and tracks the running requests in memory.
//
// A crash leaves no key stuck. Nothing is stored for a request that is running in this process,
// and a request that was sent upstream blocks its key only until its fallback is due.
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
// Before it runs, the request must still look for a stored answer under the account's lock.
type Claim struct {
	store       *Store
	key         scopedKey
	fingerprint Fingerprint
	requestID   string
	redirects   int
	// storedSize is the size of the expired row that Find saw, which Save replaces.
	storedSize int64
}

// Begin returns a claim, which the caller must release. That runs no SQL.
// If another request in this process has claimed the key, Begin returns an answer to replay or a refusal instead.
func (s *Store) Begin(
	ctx context.Context, pool models.Pool, key string, fingerprint Fingerprint, requestID string,
) (*Claim, *Answer, error) {
	claim := &Claim{
		store:       s,
		key:         scopedKey{pool, sha256.Sum256([]byte(key))},
		fingerprint: fingerprint,
		requestID:   requestID,
	}
	return claim.take(ctx)
}

// FollowRedirect releases the claim, and is Begin for the key under which the request after a redirect is stored.
// So each request of a chain of redirects runs once, and a retry of the chain replays all of them.
func (c *Claim) FollowRedirect(ctx context.Context) (*Claim, *Answer, error) {
	c.Release()
	return c.takeNext(ctx)
}

func (c *Claim) takeNext(ctx context.Context) (*Claim, *Answer, error) {
	if c.redirects == maxRedirects {
		return nil, nil, ErrRedirected
	}
	next := *c
	next.key.hash = sha256.Sum256(c.key.hash[:])
	next.redirects++
	return next.take(ctx)
}

func (c *Claim) take(ctx context.Context) (*Claim, *Answer, error) {
	runningFingerprint, isRunning := c.store.running.LoadOrStore(c.key, c.fingerprint)
	if !isRunning {
		return c, nil, nil
	}
	stored, err := c.load(ctx)
	if err != nil {
		return nil, nil, err
	}
	answer, err := stored.replay(c.fingerprint, c.store.clock.Now())
	switch {
	case errors.Is(err, ErrRedirected):
		return c.takeNext(ctx)
	case err != nil:
		return nil, nil, err
	case answer != nil && stored.dueAt == nil:
		return nil, answer, nil
	case answer == nil && runningFingerprint != c.fingerprint:
		return nil, nil, errConflict
	default:
		// This includes an upstream that is overdue, while the first request is still waiting for it.
		return nil, nil, errRunning
	}
}

func (c *Claim) load(ctx context.Context) (stored *record, err error) {
	// The request goes on even if its client disconnects, because retries may have been told that it is running.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), lookUpTimeout)
	defer cancel()
	err = c.store.db.ReadPipelined(ctx, func(pipeline *database.Pipeline) error {
		stored = loadRecord(pipeline, c.key)
		return nil
	})
	return stored, err
}

// Find returns the stored answer. It returns nil if there is no answer, or if the claim is nil.
// If ctx carries a transaction with the account's lock, it also detects a copy of the request on another node.
func (c *Claim) Find(ctx context.Context) (*Answer, error) {
	if c == nil {
		return nil, nil
	}
	stored, err := c.load(ctx)
	if err != nil {
		return nil, err
	}
	c.storedSize = stored.size()
	return stored.replay(c.fingerprint, c.store.clock.Now())
}

// Save stores the answer in the transaction that did the work. Find must have run in the same transaction.
func (c *Claim) Save(tx *database.Tx, answer Answer) error {
	return tx.Pipelined(func(pipeline *database.Pipeline) error {
		next := c.newRecord(answer, nil)
		writeRecords(pipeline, &next)
		storage.Grow(pipeline, c.key.pool, next.size()-c.storedSize)
		return nil
	})
}

// Release lets the key be claimed again. Call it once.
func (c *Claim) Release() { c.store.running.Delete(c.key) }

// Forget deletes a pool's answers. Call it when the data that the answers describe is deleted.
// The caller must clear the pool's storage total.
func Forget(tx *database.Tx, pool models.Pool) error {
	return database.InPool(tx.DB, pool).Delete(&storedAnswer{}).Error
}
