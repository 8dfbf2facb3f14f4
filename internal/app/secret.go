package app

import (
	"context"
	"errors"
	"time"
)

const checkSecretEvery = time.Second

var errSecretReplaced = errors.New("stopped, because the server's secret was replaced\n" +
	"Start the server again with the new secret")

// WhileSecretIsCurrent returns a context that also ends when the server's secret is rotated.
// A server must then stop, because it still accepts the old secret's cookies and can no longer record a change.
// stop ends the context, and returns an error if a rotation had ended it.
func (s *Shared) WhileSecretIsCurrent(ctx context.Context) (_ context.Context, stop func() error) {
	ctx, cancel := context.WithCancelCause(ctx)
	go func() {
		for ctx.Err() == nil {
			// The background jobs report a database that does not answer.
			if replaced, _ := s.Secret.WasReplaced(ctx, s.DB); replaced {
				s.Log.ErrorContext(ctx, "the server's secret was replaced, so this node stops")
				cancel(errSecretReplaced)
			}
			select {
			case <-ctx.Done():
			case <-time.After(checkSecretEvery):
			}
		}
	}()
	return ctx, func() error {
		cancel(nil)
		if cause := context.Cause(ctx); errors.Is(cause, errSecretReplaced) {
			return cause
		}
		return nil
	}
}
