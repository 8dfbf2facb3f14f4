package accounts

import (
	"cmp"
	"context"
	"errors"
	"time"

	"keyward/internal/platform/database"
	"keyward/models"
)

// PortalRequest is an operator's request to let one of a customer's people into that customer's dashboard.
type PortalRequest struct {
	ExternalID  string `json:"external_id"`
	AccountName string `json:"account_name"`
	Email       string `json:"email"`
	Role        string `json:"role"`
}

// PortalLink returns a link that signs a visitor in once, and when it expires. It makes the account if need be.
func (s *Service) PortalLink(ctx context.Context, actor models.Actor, input PortalRequest) (link string, expiresAt time.Time, err error) {
	if err := actor.RequireOperator(); err != nil {
		return "", expiresAt, err
	}
	problems := models.FieldErrors{}
	customer := Customer{
		ExternalID: problems.Line("external_id", input.ExternalID, models.MaxNameLength), Name: problems.Line("account_name", input.AccountName, models.MaxNameLength),
	}
	ticket := &models.Ticket{
		Kind: models.Portal, Email: problems.Email("email", input.Email), Role: models.Choose(problems, "role", cmp.Or(input.Role, string(models.Owner)), models.Roles...),
	}
	if err := problems.Err(); err != nil {
		return "", expiresAt, err
	}
	err = s.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		account, _, err := s.EnsureCustomer(ctx, actor, customer)
		if err != nil {
			return err
		}
		actor.AccountID, ticket.AccountID = account.ID, account.ID
		return s.DB.WriteAs(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
			if err := s.setVisitorRole(tx, actor, ticket.Email, ticket.Role); err != nil {
				return err
			}
			token, err := s.Tickets.Issue(tx, ticket)
			link = s.Tickets.Link(models.Portal, token)
			return errors.Join(err, s.Trail.Record(tx, actor, invitationEvent(models.ActionPortalLinkCreated, ticket)))
		})
	})
	return link, ticket.ExpiresAt, err
}

// AdmitVisitor finds or makes the account's own visitor with that address, who is never the user who has it too, and gives them the link's role.
func (s *Service) AdmitVisitor(tx *database.Tx, ticket *models.Ticket, from string) (*models.User, error) {
	visitor := s.NewUser(ticket.Email, "", false)
	visitor.VisitorOf = ticket.AccountID
	var known models.User
	if err := tx.Limit(1).Find(&known, "email = ? AND visitor_of = ?", ticket.Email, ticket.AccountID).Error; err != nil {
		return nil, err
	} else if known.ID != "" {
		visitor = &known
	} else if err := tx.Create(visitor).Error; err != nil {
		return nil, err
	}

	actor := models.Actor{ID: visitor.ID, Name: visitor.Email, AccountID: ticket.AccountID, IP: from}
	switch member, err := FindMember(tx.DB, visitor.ID, ticket.AccountID); {
	case models.HasCode(err, models.NotFound):
		return visitor, s.AddMember(tx, actor, visitor, ticket.Role)
	case err != nil || member.Role == ticket.Role:
		return visitor, err
	default:
		return visitor, s.changeRole(tx, actor, member, ticket.Role)
	}
}
