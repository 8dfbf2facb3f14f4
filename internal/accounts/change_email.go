package accounts

import (
	"context"
	"errors"
	"fmt"

	"gorm.io/gorm"

	"keyward/internal/auth/tickets"
	"keyward/models"
)

// CheckMayChangeEmail refuses an owner of a suspended account, who could otherwise sign up again with the old address.
func CheckMayChangeEmail(query *gorm.DB, userID string) error {
	suspended, err := ownsSuspendedAccount(query, userID)
	if suspended {
		return models.Errorf(models.Conflict,
			"An account of yours is suspended, so you cannot change your address. Ask the operator of this service.")
	}
	return err
}

type emailFacts struct {
	PreviousEmail string `json:"previous_email"`
}

// ChangeEmail gives a user an address that is known to be theirs, and tells the old address.
// It ends the user's sessions, except the actor's, and every link that was mailed to the old address.
func (s *Service) ChangeEmail(ctx context.Context, user LockedUser, actor models.Actor, email string) error {
	tx, previous, wasConfirmed := user.Tx, user.Email, user.EmailConfirmed
	user.Email = email
	user.EmailConfirmed = true
	if err := user.Save(); errors.Is(err, gorm.ErrDuplicatedKey) {
		return models.Errorf(models.Conflict, "Another user has the address %s, so nothing was changed.", email)
	} else if err != nil {
		return err
	}
	if err := EndSignIns(tx, user.ID, actor.SessionID); err != nil {
		return err
	}
	if err := endMailedLinks(user, previous, wasConfirmed); err != nil {
		return err
	}
	if err := renameTokenMaker(tx.DB, previous, email); err != nil {
		return err
	}
	if err := user.Record(actor, models.ActionEmailChanged, emailFacts{previous}); err != nil {
		return err
	}
	firstAccountID, err := s.FirstAccountID(ctx)
	if err != nil {
		return err
	}
	text := fmt.Sprintf("The address of your %s user was changed from %s to %s.\n\n"+
		"If you did not do this, tell the operator of this service at once. They can change it back.\n",
		s.BrandName, previous, email)
	return s.Notices.SendAlways(tx, firstAccountID, previous, "Your e-mail address was changed", text)
}

// endMailedLinks ends the links in the mailbox of a user's previous address that EndSignIns leaves.
func endMailedLinks(user LockedUser, previous string, wasConfirmed bool) error {
	const reason = "was sent to an address that its user no longer has"
	if err := tickets.End(user.Tx, reason, "user_id = ? AND kind = ?", user.ID, models.Confirmation); err != nil {
		return err
	}
	if !wasConfirmed {
		return nil // The address may be someone else's, and so may its invitations.
	}
	// An invitation needed this user's sign-in. Now whoever reads that mailbox could accept it as a new user.
	return tickets.End(user.Tx, reason, "email = ? AND kind = ?", previous, models.Invitation)
}

// renameTokenMaker keeps a user's service tokens listed under that user, for the day on which they stop being
// an operator. Each token is updated by its id, so that only service tokens leave the caches.
func renameTokenMaker(query *gorm.DB, previous, email string) error {
	var tokens []models.ServiceToken
	err := query.Find(&tokens, "created_by = ?", previous).Error
	for i := 0; i < len(tokens) && err == nil; i++ {
		err = query.Model(&tokens[i]).Update("created_by", email).Error
	}
	return err
}
