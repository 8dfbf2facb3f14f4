package auth

import (
	"cmp"
	"context"

	"keyward/internal/accounts"
	"keyward/internal/auth/sso"
	"keyward/internal/mail"
	"keyward/internal/platform/database"
	"keyward/models"
)

const (
	bySSO = "single sign-on"

	ssoSignUpsPerDay = 5
)

// CheckIdentity is the first factor of single sign-on.
// It links an identity to an existing user only if the user's address is confirmed.
// It creates a user for a new address if the address was invited, or if sign-up is open.
func (s *Service) CheckIdentity(
	ctx context.Context, identity sso.Identity, invitation string, client Client,
) (Claim, error) {
	problems := models.FieldErrors{}
	email := problems.Email("email", identity.Email)
	if len(problems) > 0 || !models.Storable(identity.Subject) {
		return Claim{}, models.Errorf(models.AuthenticationFailed,
			"The identity provider sent an address that cannot be used here.")
	}
	user := &models.User{}
	if err := s.DB.Read(ctx).Limit(1).Find(user, "sso_subject = ?", identity.Subject).Error; err != nil {
		return Claim{}, err
	}
	if user.ID != "" {
		return identityClaim(user, identity), nil
	}

	user, err := accounts.FindUser(s.DB.Read(ctx), email)
	switch {
	case err == nil:
		return identityClaim(user, identity), s.linkIdentity(ctx, user.ID, identity, client)
	case models.HasCode(err, models.NotFound):
		user = s.Accounts.NewUser(email, "", true)
		user.SSOSubject = &identity.Subject
		return identityClaim(user, identity), s.createSSOUser(ctx, user, invitation, client)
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
			facts := signInFacts{Method: bySSO, Reason: reason}
			return user.Record(client.stranger(), models.ActionSignInFailed, facts)
		}
		const unconfirmed = "A user has this address, but has not confirmed it. "
		switch {
		case !user.EmailConfirmed && (s.Mailer == nil || s.PasswordsOff):
			return refuse("address not confirmed",
				unconfirmed+"Ask the operator of this service to reset its password, which confirms the address.")
		case !user.EmailConfirmed:
			return refuse("address not confirmed",
				unconfirmed+"Confirm it under Profile, or reset the password by e-mail.")
		case user.SSOSubject != nil && identity.SameProvider(*user.SSOSubject):
			// The provider has given the address to another person.
			return refuse("another identity",
				"This address belongs to a user who signs in as someone else at the identity provider.")
		}
		user.SSOSubject = &identity.Subject
		if err := user.Save(); err != nil {
			return err
		}
		return user.Record(client.as(user.User), models.ActionSSOLinked, nil)
	})
	return cmp.Or(err, refusal)
}

// createSSOUser stores a user who signs in through single sign-on for the first time.
// It does not accept the invitation for the user.
// Any owner can invite any address, and could otherwise capture another company's new employee.
func (s *Service) createSSOUser(ctx context.Context, user *models.User, invitation string, client Client) error {
	ticket, _ := s.Tickets.Find(ctx, models.Invitation, invitation) // An unusable invitation counts as none.
	invited := ticket != nil && ticket.Email == user.Email
	if !invited && !s.Accounts.OpenSignUp {
		return models.Errorf(models.AuthenticationFailed,
			"There is no user for %s here. "+
				"Ask an owner of your account for an invitation, and start from its link.",
			user.Email)
	}
	return s.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		if err := s.countSSOSignUp(tx, user.Email); err != nil {
			return err
		}
		if err := accounts.InsertUser(tx, user); err != nil {
			return err
		}
		if invited {
			return nil
		}
		accountName := models.Shorten(user.Email, models.MaxNameLength)
		_, err := s.Accounts.CreateOwnedAccount(ctx, tx, client.as(user), user, accountName)
		return err
	})
}

// countSSOSignUp limits how often one person can delete their user and come back with a new quota.
// A sign-up with a password has the limit on its links instead.
func (s *Service) countSSOSignUp(tx *database.Tx, email string) error {
	now := s.Clock.Now()
	taken, _, err := mail.Take(tx, now, mail.Daily(ssoSignUpsPerDay, "sign-ups by single sign-on", email))
	if err != nil || taken {
		return err
	}
	return models.Errorf(models.RateLimitExceeded,
		"This address has signed up too often today. Try again after midnight UTC.").RetryIn(mail.UntilTomorrow(now))
}
