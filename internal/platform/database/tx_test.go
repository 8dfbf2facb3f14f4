package database

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"keyward/internal/testenv"
	"keyward/models"
)

var errPlanted = errors.New("a planted failure")

func onBoth(t *testing.T, test func(t *testing.T, db *DB)) {
	t.Helper()
	testenv.OnBothDatabases(t, func(t *testing.T, url string) { test(t, open(t, url, t.TempDir())) })
}

func addAccounts(t *testing.T, db *DB, ids ...string) {
	t.Helper()
	must(t, db.Write(t.Context(), func(ctx context.Context, tx *Tx) error {
		for _, id := range ids {
			must(t, tx.Create(&models.Account{ID: id, Name: "Before", CreatedAt: time.Now()}).Error)
		}
		return nil
	}))
}

func wantFact(ctx context.Context, t *testing.T, db *DB, name, want string) {
	t.Helper()
	got, err := db.Fact(ctx, name)
	must(t, err)
	if got != want {
		t.Errorf("the fact %q is %q, want %q", name, got, want)
	}
}

func TestReadsAndWritesJoinTheTransactionOfTheirContext(t *testing.T) {
	onBoth(t, func(t *testing.T, db *DB) {
		err := db.Write(t.Context(), func(ctx context.Context, _ *Tx) error {
			must(t, db.SetFact(ctx, "inner", "written"))
			wantFact(ctx, t, db, "inner", "written")
			wantFact(Detach(ctx), t, db, "inner", "")
			return errPlanted
		})
		if !errors.Is(err, errPlanted) {
			t.Errorf("got %v", err)
		}
		wantFact(t.Context(), t, db, "inner", "")
	})
}

func TestAFailedNestedWriteIsUndoneEvenIfItsErrorIsDropped(t *testing.T) {
	onBoth(t, func(t *testing.T, db *DB) {
		addAccounts(t, db, "acct_1", "acct_2")
		must(t, db.WriteAccount(t.Context(), "acct_1", func(ctx context.Context, tx *Tx) error {
			must(t, db.SetFact(ctx, "before", "kept"))
			_ = db.Write(ctx, func(ctx context.Context, tx *Tx) error {
				tx.Account().Name = "Undone"
				must(t, db.SetFact(ctx, "nested", "undone"))
				return db.WriteAccount(ctx, "acct_2", func(ctx context.Context, tx *Tx) error {
					// On PostgreSQL, a statement that fails would otherwise end the whole transaction.
					return tx.Exec("SELECT no_such_column FROM facts").Error
				})
			})
			if account := tx.Account(); account.ID != "acct_1" || account.Name != "Before" {
				t.Errorf("the locked account is %s, named %s", account.ID, account.Name)
			}
			return db.SetFact(ctx, "after", "kept")
		}))
		for name, want := range map[string]string{"before": "kept", "nested": "", "after": "kept"} {
			wantFact(t.Context(), t, db, name, want)
		}
	})
}

func TestChangingACachedRowInvalidatesIt(t *testing.T) {
	onBoth(t, func(t *testing.T, db *DB) {
		var invalidated []string
		db.Subscribe(Cache{
			Invalidate:    func(id string) { invalidated = append(invalidated, id) },
			InvalidateAll: func() { invalidated = append(invalidated, "all") },
		})
		addAccounts(t, db, "acct_1", "acct_2")
		account := &models.Account{ID: "acct_1", Name: "After"}
		key := &models.Key{KeyPass: models.KeyPass{ID: "key_1"}, Name: "After"}
		var name string
		for _, test := range []struct {
			name string
			work Work
			want []string
		}{
			{"one column", func(ctx context.Context, tx *Tx) error {
				return tx.Model(account).Update("name", "After").Error
			}, []string{"acct_1"}},
			{"a struct, twice", func(ctx context.Context, tx *Tx) error {
				return errors.Join(tx.Select("name").Updates(account).Error, tx.Select("name").Updates(account).Error)
			}, []string{"acct_1"}},
			{"a key", func(ctx context.Context, tx *Tx) error {
				return tx.Select("name").Updates(key).Error
			}, []string{"key_1"}},
			{"a delete", func(ctx context.Context, tx *Tx) error {
				return tx.Delete(&models.ServiceToken{ID: "svc_1"}).Error
			}, []string{"svc_1"}},
			{"by a condition", func(ctx context.Context, tx *Tx) error {
				return tx.Table("accounts").Where("plan = ''").Update("name", "After").Error
			}, []string{"all"}},
			{"by SQL text", func(ctx context.Context, tx *Tx) error {
				return tx.Exec("update accounts set name = 'After'").Error
			}, []string{"all"}},
			{"by SQL text that returns rows", func(ctx context.Context, tx *Tx) error {
				return tx.Raw("UPDATE accounts SET name = 'After' WHERE id = 'acct_2' RETURNING name").Scan(&name).Error
			}, []string{"all"}},
			{"a lock", func(ctx context.Context, tx *Tx) error {
				_, err := tx.LockAccount("acct_1")
				return err
			}, nil},
			{"another table", func(ctx context.Context, _ *Tx) error { return db.SetFact(ctx, "name", "value") }, nil},
			{"a nested write that failed", func(ctx context.Context, _ *Tx) error {
				_ = db.Write(ctx, func(ctx context.Context, tx *Tx) error {
					return errors.Join(tx.Select("name").Updates(account).Error, errPlanted)
				})
				return nil
			}, nil},
		} {
			invalidated = nil
			must(t, db.Write(t.Context(), test.work))
			if !slices.Equal(invalidated, test.want) {
				t.Errorf("%s: invalidated %v, want %v", test.name, invalidated, test.want)
			}
		}
	})
}
