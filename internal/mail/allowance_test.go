package mail

import (
	"context"
	"testing"
	"time"

	"keyward/internal/platform/database"
)

func TestAllowances(t *testing.T) {
	db, err := database.Open(t.Context(), "", t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	midnight := time.Date(2030, time.March, 5, 0, 0, 0, 0, time.UTC)
	today := midnight.Add(-time.Second)
	everyone := Daily(3, "everyone")
	// Each step starts with the counts that the steps before it left.
	for _, step := range []struct {
		name          string
		recipient     string
		at            time.Time
		giveBackFirst bool
		taken         bool
		left          int
	}{
		{"the first message", "ada", today, false, true, 1},
		{"the recipient's last message", "ada", today, false, true, 0},
		{"the recipient's allowance is used up", "ada", today, false, false, 0},
		{"the shared allowance has the least left", "bob", today, false, true, 0},
		{"the shared allowance is used up", "bob", today, false, false, 0},
		{"a message was given back", "bob", today, true, true, 0},
		{"a new day starts at midnight", "ada", midnight, false, true, 1},
	} {
		allowances := []Allowance{Daily(2, "to", step.recipient), everyone}
		err := db.Write(t.Context(), func(ctx context.Context, tx *database.Tx) error {
			if step.giveBackFirst {
				if err := GiveBack(tx, step.at, allowances...); err != nil {
					return err
				}
			}
			taken, left, err := Take(tx, step.at, allowances...)
			if taken != step.taken || left != step.left {
				t.Errorf("%s: got %v and %d left, want %v and %d", step.name, taken, left, step.taken, step.left)
			}
			return err
		})
		if err != nil {
			t.Fatal(err)
		}
	}
}

func TestMailboxDropsTheTag(t *testing.T) {
	for address, want := range map[string]string{
		"ada@example.com":      "ada@example.com",
		"ada+news@example.com": "ada@example.com",
		"ada+a+b@example.com":  "ada@example.com",
		"ada@a+b.example":      "ada@a+b.example",
	} {
		if got := Mailbox(address); got != want {
			t.Errorf("%s: got %s, want %s", address, got, want)
		}
	}
}
