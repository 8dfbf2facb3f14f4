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

// passwords hashes with argon2id, a few at a time: each hash takes 19 MiB and a
// core, and a flood of sign-ins must not take those from the API.
type passwords struct {
	turns *semaphore.Weighted
}

// newPasswords returns a hasher that uses at most half of the cores.
func newPasswords() *passwords {
	return &passwords{turns: semaphore.NewWeighted(int64(max(1, runtime.GOMAXPROCS(0)/2)))}
}

const longestWaitForTurn = 30 * time.Second

// inTurn runs work, which may hash, when a core is free for it.
func (p *passwords) inTurn(ctx context.Context, work func() error) error {
	ctx, cancel := context.WithTimeout(ctx, longestWaitForTurn)
	defer cancel()
	if p.turns.Acquire(ctx, 1) != nil {
		return models.Errorf(models.Unavailable, "Too many people are signing in at once. Try again in a moment.").RetryIn(5 * time.Second)
	}
	defer p.turns.Release(1)
	return work()
}

func (p *passwords) hash(ctx context.Context, password string) (hash string, err error) {
	salt := make([]byte, 16)
	_, _ = rand.Read(salt) // never fails
	err = p.inTurn(ctx, func() error {
		hash = currentCost.encode(password, salt)
		return nil
	})
	return hash, err
}

type cost struct {
	memoryKiB, passes uint32
	lanes             uint8
}

// OWASP's minimum for argon2id. A hash carries its own cost, so this can rise.
var currentCost = cost{memoryKiB: 19 * 1024, passes: 2, lanes: 1}

const costFormat = "m=%d,t=%d,p=%d"

// encode returns the hash as a PHC string. NFKC makes a password match however
// a keyboard composed its accents.
func (c cost) encode(password string, salt []byte) string {
	key := argon2.IDKey([]byte(norm.NFKC.String(password)), salt, c.passes, c.memoryKiB, c.lanes, 32)
	return fmt.Sprintf("$argon2id$v=%d$"+costFormat+"$%s$%s", argon2.Version, c.memoryKiB, c.passes, c.lanes,
		base64.RawStdEncoding.EncodeToString(salt), base64.RawStdEncoding.EncodeToString(key))
}

// matches does the full work even with no hash to compare with, so that the
// time it takes does not tell whether an address has a user.
func matches(hash, password string) bool {
	stored, salt := currentCost, make([]byte, 16)
	if parts := strings.Split(hash, "$"); len(parts) == 6 {
		// A damaged hash needs no error of its own: it cannot equal the one made here.
		_, _ = fmt.Sscanf(parts[3], costFormat, &stored.memoryKiB, &stored.passes, &stored.lanes)
		salt, _ = base64.RawStdEncoding.DecodeString(parts[4])
	}
	return subtle.ConstantTimeCompare([]byte(stored.encode(password, salt)), []byte(hash)) == 1
}
