package accounts

import (
	"cmp"
	"context"
	"slices"

	"keyward/internal/platform/database"
	"keyward/models"
)

// Onboarding is the result of creating a customer and inviting its owner.
type Onboarding struct {
	Account *models.Account
	// Link is the invitation, if the server sends no mail.
	Link string
}

// Onboard creates a customer's account and invites its first owner. Invalid input creates nothing.
// If only the invitation fails, for example because the mail cannot be sent, the account is returned with the error.
func (s *Service) Onboard(
	ctx context.Context, actor models.Actor, customer Customer, email string,
) (result Onboarding, err error) {
	if err := actor.RequireOperator(); err != nil {
		return result, err
	}
	if err := actor.RequireRecentSignIn(); err != nil {
		return result, err
	}
	problems := models.FieldErrors{}
	problems.Line("name", customer.Name, models.MaxNameLength)
	checkExternalID(problems, customer.ExternalID)
	problems.Email("email", email)
	if err := problems.Err(); err != nil {
		return result, err
	}
	account, err := s.AddCustomer(ctx, actor, customer)
	if models.HasCode(err, models.Conflict) {
		return result, models.Invalid("external_id", "%v", err)
	}
	if err != nil {
		return result, err
	}
	result.Account = account
	result.Link, err = s.InviteFirstOwner(ctx, actor, account.ID, email)
	return result, err
}

// HasInvitingOwner reports whether the account has an owner who can invite people. A portal visitor cannot.
func (s *Service) HasInvitingOwner(ctx context.Context, actor models.Actor) (bool, error) {
	members, err := s.Team(ctx, actor)
	return slices.ContainsFunc(members, models.Membership.CanInvite), err
}

// InviteFirstOwner invites an owner into an account that has none, and withdraws the earlier invitations.
// Once the account has an owner, only its owners decide who joins.
func (s *Service) InviteFirstOwner(
	ctx context.Context, operator models.Actor, accountID, email string,
) (link string, err error) {
	actor, err := operator.InCustomer(accountID)
	if err != nil {
		return "", err
	}
	problems := models.FieldErrors{}
	problems.Email("email", email)
	if err := cmp.Or(problems.Err(), actor.RequireRecentSignIn()); err != nil {
		return "", err
	}
	err = s.DB.WriteAs(ctx, actor, func(ctx context.Context, _ *database.Tx) error {
		hasOwner, err := s.HasInvitingOwner(ctx, actor)
		if err != nil {
			return err
		}
		if hasOwner {
			return models.Errorf(models.Conflict, "This account has an owner now, who can invite other people.")
		}
		invitations, err := s.Invitations(ctx, actor)
		for i := 0; i < len(invitations) && err == nil; i++ {
			err = s.Withdraw(ctx, actor, invitations[i].ID)
		}
		return err
	})
	if err != nil {
		return "", err
	}
	return s.Invite(ctx, actor, email, string(models.Owner))
}
