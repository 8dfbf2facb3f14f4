// Package accounts keeps accounts, their members and invitations, and the operators with their service tokens.
// How a person proves who they are is in the package auth, which builds on this one.
package accounts

import (
	"context"
	"log/slog"
	"strings"

	"gorm.io/gorm"

	"keyward/internal/audit"
	"keyward/internal/auth/tickets"
	"keyward/internal/billing/credits"
	"keyward/internal/mail"
	"keyward/internal/mail/notices"
	"keyward/internal/platform/database"
	"keyward/internal/ratelimit"
	"keyward/models"
)

// Service keeps accounts, their members and the operators.
type Service struct {
	DB       *database.DB
	Clock    models.Clock
	Log      *slog.Logger
	Trail    *audit.Trail
	Plans    models.Plans
	Ledger   *credits.Ledger
	Counters *ratelimit.Counters
	Tickets  *tickets.Store
	Notices  *notices.Outbox
	// Mailer is nil if no mail server is set.
	Mailer *mail.Mailer

	// OnAccountCreated gives a new account the data that it starts with.
	OnAccountCreated func(tx *database.Tx, accountID string) error
	// OnOwnerGone runs under the account's lock when an owner is removed, leaves or gets another role.
	OnOwnerGone func(tx *database.Tx, actor models.Actor, userID string) error

	// OpenSignUp lets anyone create an account.
	OpenSignUp bool
	// AccountsPerUser is how many accounts one user may start.
	AccountsPerUser models.Limit
	// OperatorsNeedSecondFactor closes the operator's pages to every operator who has no second factor.
	OperatorsNeedSecondFactor bool
}

// Get returns an account by its id.
func (s *Service) Get(ctx context.Context, id string) (*models.Account, error) {
	var account models.Account
	err := s.DB.Read(ctx).Take(&account, "id = ?", id).Error
	return &account, database.OrNotFound(err, "account", id)
}

// Find returns the account that an operator means by an id or a name.
func (s *Service) Find(ctx context.Context, idOrName string) (*models.Account, error) {
	problems := models.FieldErrors{}
	idOrName = problems.Line("account", idOrName, models.MaxNameLength)
	if err := problems.Err(); err != nil {
		return nil, err
	}
	return findAccount(s.DB.Read(ctx), idOrName)
}

func findAccount(query *gorm.DB, idOrName string) (*models.Account, error) {
	var found []models.Account
	if err := query.Order("id").Find(&found, "id = ? OR name = ?", idOrName, idOrName).Error; err != nil {
		return nil, err
	}
	var ids []string
	for _, account := range found {
		if account.ID == idOrName || len(found) == 1 {
			return &account, nil
		}
		ids = append(ids, account.ID)
	}
	if len(found) == 0 {
		return nil, database.OrNotFound(gorm.ErrRecordNotFound, "account", idOrName)
	}
	return nil, models.Errorf(models.Conflict, "Several accounts are named %s. Name one by its id: %s.", models.Quote(idOrName), strings.Join(ids, ", "))
}

// createAccount makes the account that actor names. With no plan given, the
// first account gets the highest, since it is the operator's own, and any other the lowest.
func (s *Service) createAccount(tx *database.Tx, actor models.Actor, name, plan string) (*models.Account, error) {
	first, err := tx.SetFactOnce(firstAccountFact, actor.AccountID)
	if err != nil {
		return nil, err
	}
	switch {
	case plan == "" && first:
		plan = s.highestPlan()
	case plan == "":
		plan = s.Plans[0].Slug
	}
	account := &models.Account{Name: name, Plan: plan}
	return account, s.insertAccount(tx, actor, account)
}

func (s *Service) insertAccount(tx *database.Tx, actor models.Actor, account *models.Account) error {
	account.ID, account.TimeZone, account.CreatedAt = actor.AccountID, "UTC", s.Clock.Now()
	account.SearchText = searchTextOf(account)
	if err := tx.Create(account).Error; err != nil {
		return err
	}
	if err := s.OnAccountCreated(tx, account.ID); err != nil {
		return err
	}
	return s.Trail.Record(tx, actor, audit.Event{Action: models.ActionAccountCreated, TargetID: account.ID, TargetName: account.Name, After: factsOf(account)})
}

func searchTextOf(account *models.Account) string {
	return models.Fold(account.Name + " " + account.ID + " " + account.External())
}

func (s *Service) highestPlan() string { return s.Plans[len(s.Plans)-1].Slug }
