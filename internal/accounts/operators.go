package accounts

import (
	"context"
	"slices"

	"keyward/internal/auth/tickets"
	"keyward/internal/platform/database"
	"keyward/models"
)

// ErrOperatorNeedsSecondFactor refuses an operator who must have a second factor and has not set one up.
var ErrOperatorNeedsSecondFactor = models.Errorf(models.Forbidden,
	"The operator's pages require a second factor. Set one up to go on.")

// AdmitOperator refuses an operator without a second factor,
// if the settings or any of the operator's accounts require one.
// Every account counts, because the operator could otherwise switch to a less strict account.
func (s *Service) AdmitOperator(ctx context.Context, user *models.User) error {
	if !user.Operator || user.HasSecondFactor() {
		return nil
	}
	memberships, err := s.Memberships(ctx, models.Actor{ID: user.ID})
	if err != nil {
		return err
	}
	requires := func(membership models.Membership) bool { return membership.Account.RequireSecondFactor }
	if s.OperatorsNeedSecondFactor || slices.ContainsFunc(memberships, requires) {
		return ErrOperatorNeedsSecondFactor
	}
	return nil
}

// Operators returns the users who run the service.
func (s *Service) Operators(ctx context.Context, actor models.Actor) (users []models.User, err error) {
	if err := actor.RequireOperator(); err != nil {
		return nil, err
	}
	err = s.DB.Read(ctx).Order("email").Find(&users, "operator").Error
	return users, err
}

// ServiceTokensMadeBy returns the active service tokens that the user with this address
// created on the operator's pages.
func (s *Service) ServiceTokensMadeBy(
	ctx context.Context, actor models.Actor, email string,
) ([]models.ServiceToken, error) {
	tokens, err := s.ServiceTokens(ctx, actor)
	email = models.NormalizeEmail(email)
	madeByOthers := func(token models.ServiceToken) bool { return token.CreatedBy != email }
	return slices.DeleteFunc(tokens, madeByOthers), err
}

// GrantOperator makes the user with this address an operator.
// It reports false if the user was an operator already.
func (s *Service) GrantOperator(ctx context.Context, actor models.Actor, email string) (changed bool, err error) {
	err = s.changeOperator(ctx, actor, email, func(ctx context.Context, user LockedUser) error {
		if !user.EmailConfirmed {
			// Any owner can create such a user for any address, by opening an invitation's link themselves.
			return models.Invalid("email",
				"%s has not confirmed the address, so the user may be someone else's. "+
					"They can confirm it under Profile, or you can run `keyward admin reset-password` for them.",
				user.Email)
		}
		changed = !user.Operator
		return user.setOperator(actor, true)
	})
	return changed, err
}

// RevokeOperator takes the operator flag from the user with this address,
// and revokes the service tokens with these ids. It reports false if the user was not an operator.
func (s *Service) RevokeOperator(
	ctx context.Context, actor models.Actor, email string, tokenIDs []string,
) (changed bool, err error) {
	err = s.changeOperator(ctx, actor, email, func(ctx context.Context, user LockedUser) error {
		operators, err := s.Operators(ctx, actor)
		if err != nil {
			return err
		}
		// A command may remove the last operator, because a command can also make a new one.
		if user.Operator && len(operators) == 1 && actor.SessionID != "" {
			return models.Errorf(models.Conflict,
				"%s is the last operator. Make someone else an operator first.", user.Email)
		}
		for _, id := range tokenIDs {
			err := s.RevokeServiceToken(ctx, actor, id)
			if err != nil && !models.HasCode(err, models.NotFound) {
				return err
			}
		}
		changed = user.Operator
		return user.setOperator(actor, false)
	})
	return changed, err
}

// changeOperator runs work with the user locked.
// It also locks the operator's own account, so that the change is recorded in that account's audit trail too.
func (s *Service) changeOperator(ctx context.Context, actor models.Actor, email string, work UserWork) error {
	if err := actor.RequireOperator(); err != nil {
		return err
	}
	if err := actor.RequireRecentSignIn(); err != nil {
		return err
	}
	problems := models.FieldErrors{}
	email = problems.Email("email", email)
	if err := problems.Err(); err != nil {
		return err
	}
	found, err := FindUser(s.DB.Read(ctx), email)
	if models.HasCode(err, models.NotFound) {
		return models.Invalid("email",
			"There is no user with the address %s. Invite them to an account first.", email)
	}
	if err != nil {
		return err
	}
	firstAccount, err := s.FirstAccountID(ctx)
	if err != nil {
		return err
	}
	return s.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		user, err := s.LockUser(tx, found.ID, firstAccount)
		if err != nil {
			return err
		}
		if err := tx.Authorize(ctx, actor); err != nil {
			return err
		}
		return work(ctx, user)
	})
}

func (u LockedUser) setOperator(by models.Actor, operator bool) error {
	if u.Operator == operator {
		return nil
	}
	u.Operator = operator
	if operator {
		return u.saveAndRecord(by, models.ActionOperatorGranted)
	}
	if err := u.endInvitationsAsOperator(); err != nil {
		return err
	}
	return u.saveAndRecord(by, models.ActionOperatorRevoked)
}

// endInvitationsAsOperator withdraws the user's invitations into accounts that the user does not own.
// Only an operator can make one, and a former operator could use it to become a customer's owner.
func (u LockedUser) endInvitationsAsOperator() error {
	const notOwned = "account_id NOT IN (SELECT account_id FROM memberships WHERE user_id = ? AND role = ?)"
	return tickets.End(u.Tx, "was made by someone who is no longer an operator. Ask for a new one",
		"kind = ? AND user_id = ? AND "+notOwned, models.Invitation, u.ID, u.ID, models.Owner)
}
