package accounts

import (
	"context"

	"keyward/models"
)

// AsOwner returns a signed-in user as the owner of one of their accounts, even if that account is suspended.
// It is for the little that a suspension must not take away: exporting the account and removing its card.
func (s *Service) AsOwner(
	ctx context.Context, user models.Actor, accountID string,
) (models.Actor, *models.Account, error) {
	authority := &ownership{accounts: s, session: user.Authority, userID: user.ID, accountID: accountID}
	account, err := authority.check(ctx)
	if err != nil {
		return models.Actor{}, nil, err
	}
	user.AccountID = account.ID
	user.Role = models.Owner
	user.Authority = authority
	return user, account, nil
}

// ownership is the authority of a session whose user owns an account.
type ownership struct {
	accounts          *Service
	session           models.Authority
	userID, accountID string
}

// Reauthorize implements models.Authority.
func (o *ownership) Reauthorize(ctx context.Context) error {
	if err := o.session.Reauthorize(ctx); err != nil {
		return err
	}
	_, err := o.check(ctx)
	return err
}

func (o *ownership) check(ctx context.Context) (*models.Account, error) {
	member, err := FindMember(o.accounts.DB.Read(ctx), o.userID, o.accountID)
	if err != nil {
		return nil, err
	}
	if err := (models.Actor{Role: member.Role}).Require(models.ExportOrDelete); err != nil {
		return nil, err
	}
	// A second factor is required as everywhere else in the account.
	unsuspended := *member.Account
	unsuspended.SuspendedAt = nil
	return member.Account, unsuspended.Admits(member.User)
}
