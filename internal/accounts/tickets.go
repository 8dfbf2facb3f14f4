package accounts

import (
	"context"
	"crypto/rand"
	"strings"

	"gorm.io/gorm"

	"keyward/internal/platform/database"
	"keyward/models"
)

var ticketNames = map[models.TicketKind]string{
	models.Invitation: "invitation", models.PasswordReset: "reset link", models.Confirmation: "confirmation link",
	models.SignUp: "sign-up link", models.HalfSignedIn: "sign-in", models.Portal: "portal link",
}

// issue stores a ticket and returns its token.
func (s *Service) issue(tx *database.Tx, ticket *models.Ticket) (token string, err error) {
	token = rand.Text()
	ticket.ID, ticket.TokenHash, ticket.CreatedAt = models.NewID("tkt"), models.HashOf(token), s.Clock.Now()
	ticket.ExpiresAt = ticket.CreatedAt.Add(ticket.Kind.Lifetime())
	return token, tx.Create(ticket).Error
}

// Ticket returns the ticket that a token stands for, or says why it does not work.
func (s *Service) Ticket(ctx context.Context, kind models.TicketKind, token string) (*models.Ticket, error) {
	// A link that was copied from a sentence may bring its full stop along.
	return s.usableTicket(s.DB.Read(ctx), kind, models.HashOf(strings.TrimRight(token, " .,)>")))
}

func (s *Service) usableTicket(query *gorm.DB, kind models.TicketKind, hash []byte) (*models.Ticket, error) {
	var ticket models.Ticket
	switch err := query.Limit(1).Find(&ticket, "token_hash = ? AND kind = ?", hash, kind).Error; {
	case err != nil:
		return nil, err
	case ticket.ID == "":
		return nil, models.Errorf(models.NotFound, "This %s is not known. Check that it was copied whole.", ticketNames[kind])
	case ticket.Ended != "":
		return nil, models.Errorf(models.Gone, "This %s %s.", ticketNames[kind], ticket.Ended)
	case !s.Clock.Now().Before(ticket.ExpiresAt):
		return nil, models.Errorf(models.Gone, "This %s has expired. Ask for a new one.", ticketNames[kind])
	default:
		return &ticket, nil
	}
}

// spend uses a ticket up. Of two requests that both found it usable, the second is refused here.
func (s *Service) spend(tx *database.Tx, ticket *models.Ticket) error {
	if _, err := s.usableTicket(tx.Locked(), ticket.Kind, ticket.TokenHash); err != nil {
		return err
	}
	return endTickets(tx, "was used already", "id = ?", ticket.ID)
}

func endTickets(tx *database.Tx, reason, condition string, values ...any) error {
	return tx.Model(&models.Ticket{}).Where(condition, values...).Where("ended = ''").
		Select("ended", "password_hash").Updates(models.Ticket{Ended: reason}).Error
}

// link is built from the public URL and never from a request, whose Host anyone can choose.
func (s *Service) link(kind models.TicketKind, token string) string {
	return s.PublicURL + string(kind) + token
}

var errNoMail = models.Errorf(models.NotFound, "This server sends no e-mail. Ask the operator of this service.")
