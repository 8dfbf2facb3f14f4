package auth

import (
	"cmp"
	"context"
	"errors"
	"time"

	"gorm.io/gorm"

	"keyward/internal/accounts"
	"keyward/internal/platform/database"
	"keyward/models"
)

// Sessions and personal tokens are read from the database on every request,
// so ending a session or revoking a token takes effect on all nodes at once.

const (
	// SessionLifetime is how long a sign-in lasts.
	SessionLifetime = 30 * models.Day
	// visitLifetime is short, because nothing tells Keyward when the operator's own system drops the visitor.
	visitLifetime = 12 * time.Hour
	// RecentSignIn is how long after a sign-in a browser may make sensitive changes.
	RecentSignIn = 15 * time.Minute
)

var errSessionEnded = models.Errorf(models.AuthenticationFailed, "This session has ended. Sign in again.")

// Grant describes a new session. The database stores only the token's hash.
type Grant struct {
	Token models.Secret
	// Email is empty for a visitor, who has proved nothing about the user with that address.
	Email     string
	ExpiresAt time.Time
	// ReturnURL is the site that a portal link names for leading its visitor back.
	ReturnURL string
}

// startSession stores a session. The caller sets session.Method, and session.AccountID if the account is known.
func (s *Service) startSession(user accounts.LockedUser, session models.Session, client Client) (Grant, error) {
	now := s.Clock.Now()
	grant := Grant{
		Token:     models.NewSecret(models.SessionPrefix),
		Email:     user.Email,
		ExpiresAt: now.Add(SessionLifetime),
	}
	if user.IsVisitor() {
		grant.Email = ""
		grant.ExpiresAt = now.Add(visitLifetime)
	}
	if session.AccountID == "" && client.PreviousSession != "" {
		// A user who signs in again to confirm a change must come back to the account that they were in.
		err := user.Tx.Model(&models.Session{}).Select("account_id").
			Where("user_id = ? AND token_hash = ?", user.ID, models.HashOf(client.PreviousSession.Reveal())).
			Scan(&session.AccountID).Error
		if err != nil {
			return grant, err
		}
	}
	session.ID = models.NewID("sess")
	session.UserID = user.ID
	session.TokenHash = models.HashOf(grant.Token.Reveal())
	session.IP = models.FormatAddress(client.Address)
	session.UserAgent = models.Shorten(client.UserAgent, 300)
	session.CreatedAt = now
	session.ExpiresAt = grant.ExpiresAt
	if err := user.Tx.Create(&session).Error; err != nil {
		return grant, err
	}
	return grant, user.Record(client.as(user.User), models.ActionSignedIn, signInFacts{
		Method: session.Method,
	})
}

// IdentifySession returns the member who holds a session token.
// If accountID is empty, it uses the account that the session switched to,
// or else the account that the user joined first.
func (s *Service) IdentifySession(
	ctx context.Context, token models.Secret, accountID string,
) (accounts.Member, error) {
	var session models.Session
	err := s.DB.Read(ctx).Joins("User").
		Take(&session, "token_hash = ? AND expires_at > ?", models.HashOf(token.Reveal()), s.Clock.Now()).Error
	if errors.Is(err, gorm.ErrRecordNotFound) {
		return accounts.Member{}, errSessionEnded
	}
	if err != nil {
		return accounts.Member{}, err
	}
	member, err := accounts.FindMember(s.DB.Read(ctx), session.UserID, cmp.Or(accountID, session.AccountID))
	if models.HasCode(err, models.NotFound) && accountID == "" {
		member, err = accounts.Member{User: session.User}, nil
	}
	member.SessionID = session.ID
	member.SignedInAt = *cmp.Or(session.AuthenticatedAt, &session.CreatedAt)
	return member, err
}

// SwitchAccount makes one of the user's accounts the current account of the session.
func (s *Service) SwitchAccount(ctx context.Context, actor models.Actor, accountID string) error {
	actor.AccountID = accountID
	return s.DB.WriteAs(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
		if _, err := accounts.FindMember(tx.DB, actor.ID, accountID); err != nil {
			return err
		}
		return tx.Model(&models.Session{}).
			Where("user_id = ? AND id = ?", actor.ID, actor.SessionID).Update("account_id", accountID).Error
	})
}

const listedSessions = 100

// Sessions returns the user's open sessions, newest first.
func (s *Service) Sessions(ctx context.Context, actor models.Actor) (sessions []models.Session, err error) {
	err = s.DB.Read(ctx).Order("id DESC").Limit(listedSessions).
		Find(&sessions, "user_id = ? AND expires_at > ?", actor.ID, s.Clock.Now()).Error
	return sessions, err
}

type sessionFacts struct {
	Session string `json:"session"`
}

// EndSession ends one of the user's sessions.
func (s *Service) EndSession(ctx context.Context, actor models.Actor, id string) error {
	return s.Accounts.WriteSelf(ctx, actor, func(ctx context.Context, user accounts.LockedUser) error {
		result := user.Tx.Delete(&models.Session{}, "user_id = ? AND id = ?", user.ID, id)
		if result.Error != nil {
			return result.Error
		}
		if result.RowsAffected == 0 {
			return database.OrNotFound(gorm.ErrRecordNotFound, "session", id)
		}
		return user.Record(actor, models.ActionSessionEnded, sessionFacts{id})
	})
}

// EndOtherSessions ends all of the user's sessions except the current session.
func (s *Service) EndOtherSessions(ctx context.Context, actor models.Actor) error {
	return s.Accounts.WriteSelf(ctx, actor, func(ctx context.Context, user accounts.LockedUser) error {
		var others int64
		err := user.Tx.Model(&models.Session{}).
			Where("user_id = ? AND id <> ?", user.ID, actor.SessionID).Count(&others).Error
		if err != nil {
			return err
		}
		if err := accounts.EndSignIns(user.Tx, user.ID, actor.SessionID); err != nil {
			return err
		}
		if others == 0 {
			// This action has no rate limit, so it must not add to the audit trail when it ends no session.
			return nil
		}
		return user.Record(actor, models.ActionSessionEnded, sessionFacts{"all others"})
	})
}

// SignOut ends the session with that token, if there is one.
func (s *Service) SignOut(ctx context.Context, token models.Secret, client Client) error {
	member, err := s.IdentifySession(ctx, token, "")
	if err == nil {
		err = s.EndSession(ctx, client.as(member.User), member.SessionID)
	}
	if models.HasCode(err, models.AuthenticationFailed) || models.HasCode(err, models.NotFound) {
		return nil
	}
	return err
}

// saveCredentials stores a user's new password or second factor, and ends the user's other sessions.
func saveCredentials(user accounts.LockedUser, actor models.Actor, action models.Action) error {
	if err := user.Save(); err != nil {
		return err
	}
	if err := accounts.EndSignIns(user.Tx, user.ID, actor.SessionID); err != nil {
		return err
	}
	return user.Record(actor, action, nil)
}
