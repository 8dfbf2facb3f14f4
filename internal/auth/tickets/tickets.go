// Package tickets keeps the tokens that work once and for a short time: invitations,
// password resets, confirmation, sign-up, sign-in and portal links, and sign-ins that wait for a second factor.
package tickets

import (
	"context"
	"crypto/rand"
	"strings"

	"gorm.io/gorm"

	"keyward/internal/platform/database"
	"keyward/models"
)

var ticketNames = map[models.TicketKind]string{
	models.Invitation:    "invitation",
	models.PasswordReset: "reset link",
	models.Confirmation:  "confirmation link",
	models.EmailChange:   "link",
	models.SignUp:        "sign-up link",
	models.HalfSignedIn:  "sign-in",
	models.SignInLink:    "sign-in link",
	models.Portal:        "portal link",
}

// Store issues and checks tickets. It keeps only the hash of each token.
type Store struct {
	DB    *database.DB
	Clock models.Clock
	// PublicURL starts every link.
	PublicURL string
}

// Issue stores a ticket and returns its token.
func (s *Store) Issue(tx *database.Tx, ticket *models.Ticket) (token string, err error) {
	token = rand.Text()
	ticket.ID = models.NewID("tkt")
	ticket.TokenHash = models.HashOf(token)
	ticket.CreatedAt = s.Clock.Now()
	ticket.ExpiresAt = ticket.CreatedAt.Add(ticket.Kind.Lifetime())
	return token, tx.Create(ticket).Error
}

// Find returns the ticket that belongs to a token. An error says why the token does not work.
// A ticket that has ended or expired is returned together with its error.
func (s *Store) Find(ctx context.Context, kind models.TicketKind, token string) (*models.Ticket, error) {
	// A link that was copied from a sentence may end with the sentence's punctuation.
	return s.usableTicket(s.DB.Read(ctx), kind, models.HashOf(strings.TrimRight(token, " .,)>")))
}

func (s *Store) usableTicket(query *gorm.DB, kind models.TicketKind, hash []byte) (*models.Ticket, error) {
	var ticket models.Ticket
	if err := query.Limit(1).Find(&ticket, "token_hash = ? AND kind = ?", hash, kind).Error; err != nil {
		return nil, err
	}
	name := ticketNames[kind]
	switch {
	case ticket.ID == "":
		return nil, models.Errorf(models.NotFound,
			"This %s is not known. Check that it was copied whole.", name)
	case ticket.Ended != "":
		return &ticket, models.Errorf(models.Gone, "This %s %s.", name, ticket.Ended)
	case !s.Clock.Now().Before(ticket.ExpiresAt):
		return &ticket, models.Errorf(models.Gone, "This %s has expired. Ask for a new one.", name)
	default:
		return &ticket, nil
	}
}

// Spend marks a ticket as used. If two requests both found the ticket usable, the second request fails here.
// Spend also reloads the ticket, because its role may have changed since Find.
func (s *Store) Spend(tx *database.Tx, ticket *models.Ticket) error {
	current, err := s.usableTicket(tx.Locked(), ticket.Kind, ticket.TokenHash)
	if err != nil {
		return err
	}
	*ticket = *current
	return End(tx, "was used already", "id = ?", ticket.ID)
}

// End cancels the tickets that match an SQL condition, and erases what a sign-up form put in them.
// The reason completes the sentence "This link …".
func End(tx *database.Tx, reason, condition string, values ...any) error {
	return tx.Model(&models.Ticket{}).Where(condition, values...).Where("ended = ''").
		Select("ended", "password_hash", "account_name").Updates(models.Ticket{Ended: reason}).Error
}

// Link returns a ticket's URL.
// It uses the public URL and never the request's Host header, which anyone can forge.
func (s *Store) Link(kind models.TicketKind, token string) string {
	return s.PublicURL + string(kind) + token
}
