package guard

import (
	"context"
	"errors"

	"keyward/internal/catalog"
	"keyward/internal/idempotency"
)

// checkIdempotency claims the request's idempotency key in this process.
// The stored answer is looked for later, in the transaction that the request needs anyway.
func (d *Decision) checkIdempotency(ctx context.Context) error {
	key, err := d.idempotencyKey()
	if err != nil {
		return err
	}
	if key == "" {
		return nil
	}
	fingerprint, err := d.request.Fingerprint()
	if err != nil {
		return err
	}
	d.claim, d.Replay, err = d.guard.Answers.Begin(ctx, d.Pool(), key, fingerprint, d.request.ID)
	return err
}

// idempotencyKey returns the key that the request runs under, or "".
func (d *Decision) idempotencyKey() (string, error) {
	if catalog.IsSafe(d.request.Route.Method) || d.request.answerUnseen {
		return "", nil
	}
	key, err := idempotency.KeyIn(d.request.Header)
	if err == nil && key == "" && d.requiresIdempotencyKey() {
		return "", idempotency.ErrMissing
	}
	return key, err
}

// findReplay sets Replay with find, which looks under the current claim.
// If the upstream redirected the key's first request, this request gets a claim of its own, and find runs again.
func (d *Decision) findReplay(ctx context.Context, find func() (*idempotency.Answer, error)) (err error) {
	for {
		d.Replay, err = find()
		if !errors.Is(err, idempotency.ErrRedirected) {
			return err
		}
		d.claim, d.Replay, err = d.claim.FollowRedirect(ctx)
		if d.claim == nil {
			return err
		}
	}
}

func (d *Decision) requiresIdempotencyKey() bool {
	route := d.request.Route
	return route.NeedsIdempotencyKey && (route.Upstream || !d.guard.IdempotencyOptional)
}

// HasIdempotencyKey reports whether the request runs under an idempotency key.
func (d *Decision) HasIdempotencyKey() bool { return d.claim != nil }
