package auth

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"fmt"
	"runtime"
	"strings"
	"time"

	"golang.org/x/crypto/argon2"
	"golang.org/x/sync/semaphore"
	"golang.org/x/text/unicode/norm"

	"keyward/models"
)

// passwordHasher hashes with argon2id, a few passwords at a time.
// Each hash takes 19 MiB and a core, and a flood of sign-ins must not take that memory and CPU from the API.
type passwordHasher struct {
	slots *semaphore.Weighted
}

// newPasswordHasher returns a hasher that uses at most half of the cores.
func newPasswordHasher() *passwordHasher {
	slots := max(1, runtime.GOMAXPROCS(0)/2)
	return &passwordHasher{slots: semaphore.NewWeighted(int64(slots))}
}

const maxWaitForSlot = 30 * time.Second

// withSlot waits until a hashing slot is free, and then runs work.
func (p *passwordHasher) withSlot(ctx context.Context, work func() error) error {
	ctx, cancel := context.WithTimeout(ctx, maxWaitForSlot)
	defer cancel()
	if p.slots.Acquire(ctx, 1) != nil {
		return models.Errorf(models.Unavailable,
			"Too many people are signing in at once. Try again in a moment.").RetryIn(5 * time.Second)
	}
	defer p.slots.Release(1)
	return work()
}

func (p *passwordHasher) hash(ctx context.Context, password string) (hash string, err error) {
	salt := make([]byte, 16)
	_, _ = rand.Read(salt) // never fails
	err = p.withSlot(ctx, func() error {
		hash = currentHashCost.encode(password, salt)
		return nil
	})
	return hash, err
}

type cost struct {
	memoryKiB, passes uint32
	lanes             uint8
}

// currentHashCost is OWASP's minimum for argon2id.
// Each stored hash names its own cost, so the cost can be raised.
var currentHashCost = cost{memoryKiB: 19 * 1024, passes: 2, lanes: 1}

const costFormat = "m=%d,t=%d,p=%d"

// encode returns the hash as a PHC string. NFKC makes a password match however a keyboard composed its accents.
func (c cost) encode(password string, salt []byte) string {
	key := argon2.IDKey([]byte(norm.NFKC.String(password)), salt, c.passes, c.memoryKiB, c.lanes, 32)
	return fmt.Sprintf("$argon2id$v=%d$"+costFormat+"$%s$%s", argon2.Version, c.memoryKiB, c.passes, c.lanes,
		base64.RawStdEncoding.EncodeToString(salt), base64.RawStdEncoding.EncodeToString(key))
}

// passwordMatches reports whether the password has this hash.
// It does the full work even for an empty hash,
// so that the response time does not reveal whether an address has a user.
func passwordMatches(hash, password string) bool {
	stored := currentHashCost
	salt := make([]byte, 16)
	if parts := strings.Split(hash, "$"); len(parts) == 6 {
		// A damaged hash needs no error handling, because it cannot equal the hash that is computed below.
		_, _ = fmt.Sscanf(parts[3], costFormat, &stored.memoryKiB, &stored.passes, &stored.lanes)
		salt, _ = base64.RawStdEncoding.DecodeString(parts[4])
	}
	return subtle.ConstantTimeCompare([]byte(stored.encode(password, salt)), []byte(hash)) == 1
}

// hashNewPassword validates a password, and hashes it if the whole form has no problems.
// Call it outside a transaction, because hashing is slow enough to delay other writers.
func (s *Service) hashNewPassword(
	ctx context.Context, problems models.FieldErrors, field, password string,
) (string, error) {
	problems.Password(field, password)
	if err := problems.Err(); err != nil {
		return "", err
	}
	return s.passwords.hash(ctx, password)
}

// hashChosenPassword is hashNewPassword for a page whose only new value is the password.
func (s *Service) hashChosenPassword(ctx context.Context, field, password, email string) (string, error) {
	problems := models.FieldErrors{}
	refuseWeakPassword(problems, field, password, email)
	return s.hashNewPassword(ctx, problems, field, password)
}
