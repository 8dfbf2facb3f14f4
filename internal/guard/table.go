package guard

import (
	"context"
	"sync/atomic"

	"github.com/maypok86/otter/v2"
)

const cachedRows = 200_000

// table is a bounded cache that loads each missing row once, however many requests wait for it.
type table[K comparable, V any] struct {
	rows atomic.Pointer[otter.Cache[K, V]]
	load func(context.Context, K) (V, error)
}

func newTable[K comparable, V any](load func(context.Context, K) (V, error)) *table[K, V] {
	t := &table[K, V]{load: load}
	t.invalidateAll()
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
		// Other requests may be waiting for this load, so it must go on if the first request's client hangs up.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), loadTimeout)
		defer cancel()
		return load(ctx, key)
	}))
}

// invalidate drops a row. It also discards a load of that row which is under way,
// because that load could bring a key back as it was before its revocation.
func (t *table[K, V]) invalidate(key K) { t.rows.Load().Invalidate(key) }

// invalidateAll replaces the whole cache, because otter's InvalidateAll does not discard loads that are under way.
func (t *table[K, V]) invalidateAll() {
	t.rows.Store(otter.Must(&otter.Options[K, V]{MaximumSize: cachedRows}))
}
