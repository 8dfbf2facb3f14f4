package auth

import (
	"context"

	"keyward/internal/platform/database"
	"keyward/models"
)

// EnterPortal spends a portal link, and starts a session for the link's visitor.
// If the link is used or expired, the grant that comes with the error still has the link's ReturnURL.
func (s *Service) EnterPortal(ctx context.Context, token string, client Client) (grant Grant, err error) {
	ticket, err := s.Tickets.Find(ctx, models.Portal, token)
	if ticket != nil {
		defer func() { grant.ReturnURL = ticket.ReturnURL }()
	}
	if err != nil {
		return grant, err
	}
	err = s.DB.WriteAccount(ctx, ticket.AccountID, func(ctx context.Context, tx *database.Tx) error {
		if tx.Account().RequireSecondFactor {
			return models.ErrVisitorHasNoSecondFactor
		}
		if err := s.Tickets.Spend(tx, ticket); err != nil {
			return err
		}
		visitor, err := s.Accounts.AdmitVisitor(tx, ticket, models.FormatAddress(client.Address))
		if err != nil {
			return err
		}
		user, err := s.Accounts.LockUser(tx, visitor.ID)
		if err != nil {
			return err
		}
		session := models.Session{Method: "portal link", AccountID: ticket.AccountID}
		grant, err = s.startSession(user, session, client)
		return err
	})
	return grant, err
}
