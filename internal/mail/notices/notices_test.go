package notices

import (
	"context"
	"testing"
	"time"

	"keyward/internal/mail"
	"keyward/internal/platform/database"
	"keyward/internal/testenv"
	"keyward/models"
)

func TestRetrySchedule(t *testing.T) {
	db, err := database.Open(t.Context(), "", t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	clock := testenv.NewClock()
	// The sender address is invalid, so every attempt fails before it connects.
	mailer := mail.New(mail.Options{Server: "smtp://mail.invalid", From: "no address"})
	outbox := &Outbox{DB: db, Clock: clock.Now, Mailer: mailer}
	err = db.Write(t.Context(), func(ctx context.Context, tx *database.Tx) error {
		if err := tx.Create(&models.Account{ID: "acct_1"}).Error; err != nil {
			return err
		}
		return tx.Create(&notice{ID: "ntc_1", AccountID: "acct_1", DueAt: clock.Now()}).Error
	})
	if err != nil {
		t.Fatal(err)
	}
	attempted := func() bool { return outbox.Send(t.Context()) != nil }

	if !attempted() {
		t.Fatal("a new notice was not attempted at once")
	}
	for _, minutes := range []int{1, 2, 4, 8, 16, 32, 64, 128, 256, 512} {
		clock.Advance(time.Duration(minutes)*time.Minute - time.Second)
		if attempted() {
			t.Fatalf("the retry after %d minutes came early", minutes)
		}
		clock.Advance(time.Second)
		if !attempted() {
			t.Fatalf("there was no retry after %d minutes", minutes)
		}
	}
	clock.Advance(30 * models.Day)
	if attempted() {
		t.Error("the notice got a twelfth attempt")
	}
}
