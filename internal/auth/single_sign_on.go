package auth

import (
	"cmp"
	"context"
	"errors"

	"keyward/internal/accounts"
	"keyward/internal/auth/sso"
	"keyward/internal/platform/database"
	"keyward/models"
)

const bySSO = "single sign-on"

// CheckIdentity is the first factor of single sign-on. It links to a user by a confirmed address
// only. A new address gets a user if it comes with the token of its invitation, or if sign-up is open.
func (s *Service) CheckIdentity(ctx context.Context, identity sso.Identity, invitation string, client Client) (Claim, error) {
	problems := models.FieldErrors{}
	email := problems.Email("email", identity.Email)
	if len(problems) > 0 || !models.Storable(identity.Subject) {
		return Claim{}, models.Errorf(models.AuthenticationFailed, "The identity provider sent an address that cannot be used here.")
	}
	user := &models.User{}
	if err := s.DB.Read(ctx).Limit(1).Find(user, "sso_subject = ?", identity.Subject).Error; err != nil || user.ID != "" {
		return identityClaim(user, identity), err
	}

	user, err := accounts.FindUser(s.DB.Read(ctx), email)
	switch {
	case err == nil:
		return identityClaim(user, identity), s.linkIdentity(ctx, user.ID, identity, client)
	case models.HasCode(err, models.NotFound):
		user = s.Accounts.NewUser(email, "", true)
		user.SSOSubject = &identity.Subject
		return identityClaim(user, identity), s.welcome(ctx, user, invitation, client)
	default:
		return Claim{}, err
	}
}

func identityClaim(user *models.User, identity sso.Identity) Claim {
	claim := claimOf(user, bySSO)
	claim.age = identity.Age
	return claim
}

func (s *Service) linkIdentity(ctx context.Context, userID string, identity sso.Identity, client Client) error {
	var refusal error
	err := s.Accounts.WriteUser(ctx, userID, func(ctx context.Context, user accounts.LockedUser) error {
		refuse := func(reason, message string) error {
			refusal = models.Errorf(models.AuthenticationFailed, "%s", message)
			return user.Record(client.stranger(), models.ActionSignInFailed, signInFacts{Method: bySSO, Reason: reason})
		}
		switch {
		case !user.EmailConfirmed && s.Mailer == nil:
			return refuse("address not confirmed", "A user has this address, but has not confirmed it. Ask the operator of this service to reset its password, which does.")
		case !user.EmailConfirmed:
			return refuse("address not confirmed", "A user has this address, but has not confirmed it. Confirm it under Profile, or reset the password by e-mail.")
		case user.SSOSubject != nil && identity.SameProvider(*user.SSOSubject): // the provider has given the address to someone new
			return refuse("another identity", "This address belongs to a user who signs in as someone else at the identity provider.")
		}
		user.SSOSubject = &identity.Subject
		return errors.Join(user.Save(), user.Record(client.as(user.User), models.ActionSSOLinked, nil))
	})
	return cmp.Or(err, refusal)
}

// welcome stores a user who is new from single sign-on. It accepts no invitation for them:
// any owner can invite any address, and would then have another company's new hire.
func (s *Service) welcome(ctx context.Context, user *models.User, invitation string, client Client) error {
	ticket, _ := s.Tickets.Find(ctx, models.Invitation, invitation) // one that does not work is as none
	invited := ticket != nil && ticket.Email == user.Email
	if !invited && !s.Accounts.OpenSignUp {
		return models.Errorf(models.AuthenticationFailed, "There is no user for %s here. Ask an owner of your account for an invitation, and start from its link.", user.Email)
	}
	return s.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		if err := accounts.InsertUser(tx, user); err != nil || invited {
			return err
		}
		_, err := s.Accounts.CreateOwnedAccount(ctx, tx, client.as(user), user, models.Shorten(user.Email, models.MaxNameLength))
		return err
	})
}
