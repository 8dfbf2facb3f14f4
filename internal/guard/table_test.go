package guard

import (
	"context"
	"sync/atomic"
	"testing"
)

func TestALoadThatBeganBeforeAChangeIsNotKept(t *testing.T) {
	for name, invalidate := range map[string]func(*table[string, string]){
		"invalidate":    func(keys *table[string, string]) { keys.invalidate("key") },
		"invalidateAll": (*table[string, string]).invalidateAll,
	} {
		t.Run(name, func(t *testing.T) {
			var loads atomic.Int32
			hasRead, mayReturn, returned := make(chan struct{}), make(chan struct{}), make(chan struct{})
			keys := newTable(func(context.Context, string) (string, error) {
				if loads.Add(1) > 1 {
					return "revoked", nil
				}
				close(hasRead)
				<-mayReturn
				return "active", nil
			})
			go func() {
				defer close(returned)
				_, _ = keys.get(t.Context(), "key")
			}()
			<-hasRead
			invalidate(keys)
			during, _ := keys.get(t.Context(), "key")
			close(mayReturn)
			<-returned
			if after, _ := keys.get(
				t.Context(),
				"key",
			); during != "revoked" || after != "revoked" ||
				loads.Load() != 2 {
				t.Errorf(
					"the key was %s during the old load and %s after it, with %d loads",
					during,
					after,
					loads.Load(),
				)
			}
		})
	}
}
