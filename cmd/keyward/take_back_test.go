package main

import (
	"context"
	"path/filepath"
	"testing"
	"time"

	"keyward/internal/billing/credits"
	"keyward/internal/platform/database"
	"keyward/internal/testenv"
	"keyward/models"
)

func TestTakeBack(t *testing.T) {
	t.Parallel()
	testenv.OnBothDatabases(t, func(t *testing.T, databaseURL string) {
		sh := newShell(t, databaseURL)
		sh.createOwner()
		db, err := database.Open(t.Context(), databaseURL, filepath.Join(sh.dir, "keyward-data"))
		must(t, err)
		var account models.Account
		must(t, db.Read(t.Context()).Take(&account).Error)
		now := time.Now().UTC()
		payment := &models.Payment{
			ID: models.NewID("pay"), AccountID: account.ID, Calls: 1000, Amount: 2500, Currency: "USD",
			State: models.PaymentPaid, CreatedAt: now,
		}
		must(t, db.WriteAccount(t.Context(), account.ID, func(ctx context.Context, tx *database.Tx) error {
			must(t, tx.Create(payment).Error)
			must(t, tx.Exec("UPDATE accounts SET bought_calls = 1000, bought_until = ?", models.MonthEnd(now)).Error)
			ledger := &credits.Ledger{DB: db, Clock: time.Now}
			return ledger.Post(tx, &models.LedgerEntry{Kind: models.LedgerPayment, PaymentID: &payment.ID})
		}))
		must(t, db.Close())

		sh.run("", "admin", "take-back", account.Name, "pay-unknown").want(1, "has made no payment")
		for range 2 {
			sh.run("", "admin", "take-back", account.Name, payment.Reference(), "--refunded", "5").
				want(0, "Taken back: 200 calls")
		}
		sh.run("", "admin", "take-back", account.ID, payment.Reference()).want(0, "Taken back: 1,000 calls")
		sh.run("", "audit", "verify").want(0)
	})
}
