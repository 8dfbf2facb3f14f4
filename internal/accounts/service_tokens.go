package accounts

import (
	"context"
	"errors"

	"gorm.io/gorm"

	"keyward/internal/audit"
	"keyward/internal/platform/database"
	"keyward/models"
)

// ServiceTokens returns the operator's tokens that are not revoked, newest first.
func (s *Service) ServiceTokens(ctx context.Context, actor models.Actor) (tokens []models.ServiceToken, err error) {
	if err := actor.RequireOperator(); err != nil {
		return nil, err
	}
	err = s.DB.Read(ctx).Order("id DESC").Find(&tokens).Error
	return tokens, err
}

// ServiceTokensPage returns one page of ServiceTokens.
func (s *Service) ServiceTokensPage(
	ctx context.Context, actor models.Actor, request models.PageRequest,
) (page models.Page[models.ServiceToken], err error) {
	if err := actor.RequireOperator(); err != nil {
		return page, err
	}
	idOf := func(token *models.ServiceToken) string { return token.ID }
	return database.NewestFirst(s.DB.Read(ctx), request, "id", idOf)
}

// ServiceToken returns the token with that id.
func (s *Service) ServiceToken(
	ctx context.Context, actor models.Actor, id string,
) (token models.ServiceToken, err error) {
	if err := actor.RequireOperator(); err != nil {
		return token, err
	}
	id = models.Shorten(id, models.MaxNameLength)
	err = s.DB.Read(ctx).Take(&token, "id = ?", id).Error
	return token, database.OrNotFound(err, "service token", id)
}

// MintServiceToken creates a service token.
// The name must be unique, so a form that is sent twice creates one token.
func (s *Service) MintServiceToken(
	ctx context.Context, actor models.Actor, name string, admin bool,
) (models.Secret, error) {
	if err := actor.RequireOperator(); err != nil {
		return "", err
	}
	problems := models.FieldErrors{}
	secret := models.NewSecret(models.ServiceTokenPrefix)
	token := &models.ServiceToken{
		ID:        models.NewID(models.ServiceTokenKind),
		Name:      problems.Line("name", name, models.MaxNameLength),
		Admin:     admin,
		TokenHash: models.HashOf(secret.Reveal()),
		Prefix:    secret.DisplayPrefix(),
		Last4:     secret.Last4(),
		CreatedAt: s.Clock.Now(),
		CreatedBy: actor.Name,
	}
	if err := problems.Err(); err != nil {
		return "", err
	}
	return secret, s.writeAsOperator(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
		err := tx.Create(token).Error
		if errors.Is(err, gorm.ErrDuplicatedKey) {
			return models.Invalid("name",
				"A service token is named %s already. Choose another name, or revoke that one first.",
				models.Quote(token.Name))
		}
		if err != nil {
			return err
		}
		return s.recordServiceToken(tx, actor, models.ActionServiceTokenCreated, token)
	})
}

// RevokeServiceToken deletes the token with that id or name.
func (s *Service) RevokeServiceToken(ctx context.Context, actor models.Actor, idOrName string) error {
	if err := actor.RequireOperator(); err != nil {
		return err
	}
	idOrName = models.Shorten(models.Trim(idOrName), models.MaxNameLength)
	return s.writeAsOperator(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
		var token models.ServiceToken
		if err := tx.Take(&token, "id = ? OR name = ?", idOrName, idOrName).Error; err != nil {
			return database.OrNotFound(err, "service token", idOrName)
		}
		if err := tx.Delete(&token).Error; err != nil {
			return err
		}
		return s.recordServiceToken(tx, actor, models.ActionServiceTokenRevoked, &token)
	})
}

type serviceTokenFacts struct {
	Prefix string `json:"prefix"`
	Admin  bool   `json:"admin"`
}

// writeAsOperator runs a change that belongs to no customer.
// It locks the first account, which is the operator's own and keeps the audit entries of such changes.
// Before set-up there is no account to lock.
func (s *Service) writeAsOperator(ctx context.Context, actor models.Actor, work database.Work) (err error) {
	if err := actor.RequireRecentSignIn(); err != nil {
		return err
	}
	actor.AccountID, err = s.FirstAccountID(ctx)
	if err != nil {
		return err
	}
	if actor.AccountID == "" {
		return s.DB.Write(ctx, work)
	}
	return s.DB.WriteAs(ctx, actor, work)
}

// recordServiceToken writes to the audit trail of the account that writeAsOperator has locked, if there is one.
func (s *Service) recordServiceToken(
	tx *database.Tx, actor models.Actor, action models.Action, token *models.ServiceToken,
) error {
	if tx.Account() == nil {
		return nil
	}
	actor.AccountID = tx.Account().ID
	return s.Trail.Record(tx, actor, audit.Event{
		Action:     action,
		TargetID:   token.ID,
		TargetName: token.Name,
		After:      serviceTokenFacts{token.Prefix, token.Admin},
	})
}

// IdentifyService returns the service token with that hash.
func (s *Service) IdentifyService(ctx context.Context, hash models.SecretHash) (*models.ServiceToken, error) {
	var token models.ServiceToken
	err := s.DB.Read(ctx).Take(&token, "token_hash = ?", hash[:]).Error
	if errors.Is(err, gorm.ErrRecordNotFound) {
		return nil, models.Errorf(models.AuthenticationFailed,
			"This service token was revoked, or is not known here.")
	}
	return &token, err
}
