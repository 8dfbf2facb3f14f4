package accounts

import (
	"cmp"
	"context"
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
	ReturnURL   string `json:"return_url"`
}

// PortalLink returns a link that signs a visitor in once, and the link's expiry.
// It creates the account if needed.
func (s *Service) PortalLink(
	ctx context.Context, actor models.Actor, input PortalRequest,
) (link string, expiresAt time.Time, err error) {
	if err := actor.RequireOperator(); err != nil {
		return "", expiresAt, err
	}
	problems := models.FieldErrors{}
	role := cmp.Or(input.Role, string(models.Owner))
	customer := Customer{
		ExternalID: problems.Line("external_id", input.ExternalID, models.MaxNameLength),
		Name:       problems.Line("account_name", input.AccountName, models.MaxNameLength),
	}
	ticket := &models.Ticket{
		Kind:      models.Portal,
		ReturnURL: problems.WebAddress("return_url", input.ReturnURL),
		Email:     problems.Email("email", input.Email),
		Role:      models.Choose(problems, "role", role, models.Roles...),
	}
	if err := problems.Err(); err != nil {
		return "", expiresAt, err
	}
	err = s.DB.Write(ctx, func(ctx context.Context, _ *database.Tx) error {
		account, _, err := s.EnsureCustomer(ctx, actor, customer)
		if err != nil {
			return err
		}
		actor.AccountID = account.ID
		ticket.AccountID = account.ID
		return s.DB.WriteAs(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
			if err := s.setVisitorRole(tx, actor, ticket.Email, ticket.Role); err != nil {
				return err
			}
			token, err := s.Tickets.Issue(tx, ticket)
			if err != nil {
				return err
			}
			link = s.Tickets.Link(models.Portal, token)
			return s.Trail.Record(tx, actor, invitationEvent(models.ActionPortalLinkCreated, ticket))
		})
	})
	return link, ticket.ExpiresAt, err
}
