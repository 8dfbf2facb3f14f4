package guard

import (
	"context"
	"sync/atomic"

	"github.com/maypok86/otter/v2"
)

const cachedRows = 200_000

// table is a bounded cache that loads each missing row once, however many wait for it.
type table[K comparable, V any] struct {
	rows atomic.Pointer[otter.Cache[K, V]]
	load func(context.Context, K) (V, error)
}

func newTable[K comparable, V any](load func(context.Context, K) (V, error)) *table[K, V] {
	t := &table[K, V]{load: load}
	t.forgetAll()
	return t
}

func (t *table[K, V]) peek(key K) (V, bool) { return t.rows.Load().GetIfPresent(key) }

func (t *table[K, V]) get(ctx context.Context, key K) (V, error) {
	if row, known := t.peek(key); known {
		return row, nil
	}
	return t.getWith(ctx, key, t.load)
}

func (t *table[K, V]) getWith(ctx context.Context, key K, load func(context.Context, K) (V, error)) (V, error) {
	return t.rows.Load().Get(ctx, key, otter.LoaderFunc[K, V](func(ctx context.Context, key K) (V, error) {
		// Others may be waiting for this load, so its first caller's hanging up must not end it.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), loadTimeout)
		defer cancel()
		return load(ctx, key)
	}))
}

// forget also discards a load that is under way, which could otherwise bring
// back a key as it was before its revocation.
func (t *table[K, V]) forget(key K) { t.rows.Load().Invalidate(key) }

// forgetAll starts afresh, because otter's InvalidateAll lets such loads through.
func (t *table[K, V]) forgetAll() {
	t.rows.Store(otter.Must(&otter.Options[K, V]{MaximumSize: cachedRows}))
}
