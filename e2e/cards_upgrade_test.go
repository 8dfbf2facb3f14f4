package e2e

import (
	"context"
	"os"
	"strings"
	"testing"

	"keyward/internal/audit"
	"keyward/internal/platform/database"
	"keyward/models"
)

// upgradeCards runs the statements with which the migration fills in the cards' new columns.
func (s *server) upgradeCards(t *testing.T) {
	t.Helper()
	migration, err := os.ReadFile("../internal/platform/database/migrations/0003_payments.sql")
	check(t, err)
	s.exec("UPDATE cards SET holder_id = '', top_ups_approved = FALSE")
	for statement := range strings.SplitSeq(string(migration), ";") {
		if strings.Contains(statement, "UPDATE cards") {
			s.exec(statement)
		}
	}
	check(t, s.Payments.StopUnapprovedTopUps(t.Context()))
}

func TestAnUpgradeKeepsOnlyTheTopUpsThatTheCardsHolderSet(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		shop := openTill(t, s)
		shop.partner()
		accountID := s.accountID("Acme")
		owner, partner := s.userID(ownerEmail), s.userID(partnerEmail)
		// Each step is an audit entry as the first release wrote it.
		type step struct {
			actorID string
			action  models.Action
			name    string
		}
		saves := func(actorID string) step { return step{actorID, models.ActionCardSaved, "VISA ending in 4081"} }
		setsCap := func(actorID string) step { return step{actorID, models.ActionTopUpsChanged, "Acme"} }
		for _, row := range []struct {
			name, holder string
			cap          int
			steps        []step
		}{
			{"the holder set the cap", owner, 5000, []step{saves(owner), setsCap(owner)}},
			{"the holder paid again", owner, 5000, []step{saves(owner), setsCap(owner), saves(owner)}},
			{"another owner paid", partner, 0, []step{saves(owner), setsCap(owner), saves(partner)}},
			{"another owner set the cap", owner, 0, []step{saves(owner), setsCap(owner), setsCap(partner)}},
			{"the cap was for another's card", owner, 0, []step{saves(partner), setsCap(owner), saves(owner)}},
			{
				"the holder changed cards", owner, 0,
				[]step{{owner, models.ActionCardSaved, "VISA ending in 1111"}, setsCap(owner), saves(owner)},
			},
			{"the holder has left", "user_gone", 0, []step{saves("user_gone"), setsCap("user_gone")}},
		} {
			for _, step := range row.steps {
				check(t, s.DB.WriteAccount(t.Context(), accountID, func(ctx context.Context, tx *database.Tx) error {
					actor := models.Actor{ID: step.actorID, AccountID: accountID}
					return s.Trail.Record(
						tx,
						actor,
						audit.Event{Action: step.action, TargetID: accountID, TargetName: step.name},
					)
				}))
			}
			s.exec("UPDATE accounts SET top_up_cap = 5000, top_up_currency = 'USD'")
			s.upgradeCards(t)
			equal(t, row.name+": the cap", shop.topUpCap(), row.cap)
			equal(
				t,
				row.name+": cards of that holder",
				s.count("SELECT COUNT(*) FROM cards WHERE holder_id = ?", row.holder),
				1,
			)
		}
	})
}
