package auth

import (
	"context"
	"errors"

	"gorm.io/gorm"

	"keyward/internal/accounts"
	"keyward/internal/audit"
	"keyward/internal/platform/database"
	"keyward/models"
)

var errUnknownToken = models.Errorf(models.AuthenticationFailed,
	"This personal token was revoked or replaced, or is not known here.")

// IdentifyToken returns who holds a personal token.
func (s *Service) IdentifyToken(ctx context.Context, secret models.Secret) (accounts.Member, error) {
	var token models.PersonalToken
	err := s.DB.Read(ctx).Take(&token, "token_hash = ?", models.HashOf(secret.Reveal())).Error
	if errors.Is(err, gorm.ErrRecordNotFound) {
		return accounts.Member{}, errUnknownToken
	}
	if err != nil {
		return accounts.Member{}, err
	}
	member, err := accounts.FindMember(s.DB.Read(ctx), token.UserID, token.AccountID)
	member.Token = &token
	if models.HasCode(err, models.NotFound) {
		return accounts.Member{}, errUnknownToken
	}
	return member, err
}

// Tokens returns the actor's own personal tokens in the account.
func (s *Service) Tokens(ctx context.Context, actor models.Actor) (tokens []models.PersonalToken, err error) {
	err = s.DB.Read(ctx).Find(&tokens, "account_id = ? AND user_id = ?", actor.AccountID, actor.ID).Error
	return tokens, err
}

// MintTokenByPassword creates a personal token for a user who has no session.
// If the pool names no account, it uses the account that the user joined first.
func (s *Service) MintTokenByPassword(
	ctx context.Context, claim Claim, code string, client Client, pool models.Pool,
) (secret models.Secret, err error) {
	err = s.finishSignIn(ctx, claim, code, client, func(ctx context.Context, user accounts.LockedUser) error {
		actor := client.as(user.User)
		actor.AccountID = pool.AccountID
		secret, err = s.mintToken(user, actor, pool.Environment)
		return err
	})
	return secret, err
}

// TokenRequest asks for a personal token in place of the environment's current one.
type TokenRequest struct {
	Environment models.Environment
	// With is the personal token that authenticated the request. It is nil for a session.
	With *models.PersonalToken
	// Replaces, if set, is the id of the token to replace, or "" if the user has no token yet.
	// It keeps a form that is sent twice from creating two tokens.
	Replaces models.Optional[string]
}

// MintToken creates a personal token for a user who is authenticated by a session or by another personal token.
func (s *Service) MintToken(
	ctx context.Context, actor models.Actor, request TokenRequest,
) (secret models.Secret, err error) {
	if err := actor.RequireRecentSignIn(); err != nil {
		return "", err
	}
	err = s.Accounts.WriteSelf(ctx, actor, func(ctx context.Context, user accounts.LockedUser) error {
		if err := s.checkTokenMayMint(user, request); err != nil {
			return err
		}
		var current models.PersonalToken
		if err := ownToken(user.Tx, actor, request.Environment).Limit(1).Find(&current).Error; err != nil {
			return err
		}
		if request.Replaces.Or(current.ID) != current.ID {
			return models.Errorf(models.Conflict,
				"That form was sent before, so no other token was made. A token is shown only once.")
		}
		secret, err = s.mintToken(user, actor, request.Environment)
		return err
	})
	return secret, err
}

// checkTokenMayMint refuses a personal token that may not generate the token that it asks for.
func (s *Service) checkTokenMayMint(user accounts.LockedUser, request TokenRequest) error {
	switch with := request.With; {
	case with == nil:
		return nil
	case user.HasSecondFactor() && !with.PassedSecondFactor:
		return models.Errorf(models.Forbidden,
			"This token is from before you turned on your second factor, so it cannot make others. "+
				"Generate one with your password and a code.")
	case with.Environment == models.Test && request.Environment == models.Live && !s.SandboxMayMintLive:
		return models.Errorf(models.Forbidden, "A sandbox token cannot generate a production token.")
	default:
		return nil
	}
}

func ownToken(tx *database.Tx, actor models.Actor, environment models.Environment) *gorm.DB {
	pool := models.Pool{AccountID: actor.AccountID, Environment: environment}
	return database.InPool(tx.DB, pool).Where("user_id = ?", actor.ID)
}

type tokenFacts struct {
	Environment string `json:"environment"`
	Prefix      string `json:"prefix,omitempty"`
}

func (s *Service) mintToken(
	user accounts.LockedUser, actor models.Actor, environment models.Environment,
) (models.Secret, error) {
	if user.IsVisitor() {
		return "", models.ErrOnlyVisiting
	}
	member, err := accounts.FindMember(user.Tx.DB, user.ID, actor.AccountID)
	if models.HasCode(err, models.NotFound) && actor.AccountID == "" {
		return "", models.ErrNoAccount
	}
	if err != nil {
		return "", err
	}
	if err := member.Account.Admits(user.User); err != nil {
		return "", err
	}
	actor.AccountID = member.Account.ID
	secret := models.NewSecret(models.TokenPrefixes[environment])
	if err := ownToken(user.Tx, actor, environment).Delete(&models.PersonalToken{}).Error; err != nil {
		return "", err
	}
	token := &models.PersonalToken{
		ID:                 models.NewID("tok"),
		AccountID:          actor.AccountID,
		UserID:             user.ID,
		Environment:        environment,
		TokenHash:          models.HashOf(secret.Reveal()),
		Prefix:             secret.DisplayPrefix(),
		Last4:              secret.Last4(),
		PassedSecondFactor: user.HasSecondFactor(),
		CreatedAt:          s.Clock.Now(),
	}
	if err := user.Tx.Create(token).Error; err != nil {
		return "", err
	}
	return secret, s.Trail.Record(user.Tx, actor, audit.Event{
		Action:     models.ActionTokenCreated,
		TargetID:   user.ID,
		TargetName: user.Email,
		After:      tokenFacts{environment.TokenName(), token.Prefix},
	})
}

// RevokeToken revokes the actor's personal token for an environment, and reports whether there was a token.
func (s *Service) RevokeToken(
	ctx context.Context, actor models.Actor, environment models.Environment,
) (revoked bool, err error) {
	if err := actor.RequireRecentSignIn(); err != nil {
		return false, err
	}
	err = s.DB.WriteAs(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
		revoked, err = s.revokeToken(tx, actor, environment)
		return err
	})
	return revoked, err
}

// CountTokens returns how many personal tokens the user has, in all of their accounts.
func (s *Service) CountTokens(ctx context.Context, actor models.Actor) (count int64, err error) {
	err = s.DB.Read(ctx).Model(&models.PersonalToken{}).Where("user_id = ?", actor.ID).Count(&count).Error
	return count, err
}

// revokeAllTokens revokes the user's personal tokens in every account,
// and records each in its account's audit trail.
func (s *Service) revokeAllTokens(user accounts.LockedUser, actor models.Actor) error {
	var tokens []models.PersonalToken
	if err := user.Tx.Order("id").Find(&tokens, "user_id = ?", user.ID).Error; err != nil {
		return err
	}
	for _, token := range tokens {
		actor.AccountID = token.AccountID
		if _, err := s.revokeToken(user.Tx, actor, token.Environment); err != nil {
			return err
		}
	}
	return nil
}

func (s *Service) revokeToken(
	tx *database.Tx, actor models.Actor, environment models.Environment,
) (revoked bool, err error) {
	result := ownToken(tx, actor, environment).Delete(&models.PersonalToken{})
	if result.RowsAffected == 0 {
		return false, result.Error
	}
	return true, s.Trail.Record(tx, actor, audit.Event{
		Action:     models.ActionTokenRevoked,
		TargetID:   actor.ID,
		TargetName: actor.Name,
		After:      tokenFacts{Environment: environment.TokenName()},
	})
}
