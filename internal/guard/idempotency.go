package guard

import (
	"context"

	"keyward/internal/catalog"
	"keyward/internal/idempotency"
)

// checkIdempotency claims the request's idempotency key, or finds the answer that is stored under it.
func (d *Decision) checkIdempotency(ctx context.Context) error {
	if catalog.IsSafe(d.request.Route.Method) || d.request.answerUnseen {
		return nil
	}
	key, err := idempotency.KeyIn(d.request.Header)
	switch {
	case err != nil:
		return err
	case key == "" && d.requiresIdempotencyKey():
		return idempotency.ErrMissing
	case key == "":
		return nil
	}
	fingerprint, err := d.request.Fingerprint()
	if err != nil {
		return err
	}
	d.claim, d.Replay, err = d.guard.Answers.Begin(ctx, d.Pool(), key, fingerprint)
	return err
}

func (d *Decision) requiresIdempotencyKey() bool {
	route := d.request.Route
	return route.NeedsIdempotencyKey && (route.Upstream || !d.guard.IdempotencyOptional)
}

// HasIdempotencyKey reports whether the request runs under an idempotency key.
func (d *Decision) HasIdempotencyKey() bool { return d.claim != nil }
