package tickets

import (
	"context"
	"strings"
	"testing"
	"time"

	"keyward/internal/platform/database"
	"keyward/internal/testenv"
	"keyward/models"
)

func TestTicketStates(t *testing.T) {
	db, err := database.Open(t.Context(), "", t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	clock := testenv.NewClock()
	store := &Store{DB: db, Clock: clock.Now}
	withdraw := func(tx *database.Tx, ticket *models.Ticket) error {
		return End(tx, "was withdrawn", "id = ?", ticket.ID)
	}
	spendThenWithdraw := func(tx *database.Tx, ticket *models.Ticket) error {
		if err := store.Spend(tx, ticket); err != nil {
			return err
		}
		return withdraw(tx, ticket)
	}
	for _, test := range []struct {
		name   string
		change func(*database.Tx, *models.Ticket) error
		age    time.Duration
		// wantError is empty if the ticket still works.
		wantError string
	}{
		{"new", nil, 0, ""},
		{"in its last second", nil, time.Hour - time.Second, ""},
		{"expired", nil, time.Hour, "has expired"},
		{"spent", store.Spend, 0, "was used already"},
		{"spent and expired", store.Spend, time.Hour, "was used already"},
		{"withdrawn", withdraw, 0, "was withdrawn"},
		{"spent and then withdrawn", spendThenWithdraw, 0, "was used already"},
	} {
		t.Run(test.name, func(t *testing.T) {
			ticket := &models.Ticket{Kind: models.PasswordReset}
			var token string
			err := db.Write(t.Context(), func(ctx context.Context, tx *database.Tx) (err error) {
				token, err = store.Issue(tx, ticket)
				if err == nil && test.change != nil {
					err = test.change(tx, ticket)
				}
				return err
			})
			if err != nil {
				t.Fatal(err)
			}
			clock.Advance(test.age)

			if _, err := store.Find(t.Context(), models.Invitation, token); !models.HasCode(err, models.NotFound) {
				t.Errorf("as another kind of ticket: got %v", err)
			}
			_, findErr := store.Find(t.Context(), ticket.Kind, token+").")
			spendErr := db.Write(t.Context(), func(ctx context.Context, tx *database.Tx) error {
				return store.Spend(tx, ticket)
			})
			for method, err := range map[string]error{"Find": findErr, "Spend": spendErr} {
				wrongText := err != nil && !strings.Contains(err.Error(), test.wantError)
				if (err == nil) != (test.wantError == "") || wrongText {
					t.Errorf("%s: got %v, want %q", method, err, test.wantError)
				}
			}
		})
	}
}
