package auth

import (
	"context"
	"fmt"
	"time"

	"keyward/internal/mail"
	"keyward/internal/platform/database"
	"keyward/models"
)

// mailReason says why a link is mailed.
// Each reason has allowances of its own, so no reason can use up another's.
// It is stored as the ticket's Method.
type mailReason string

const (
	forSignUp       mailReason = "sign-up"
	forConfirmation mailReason = "confirmation"
	forEmailChange  mailReason = "change of address"
	// forReset is a request that anybody could have made.
	forReset mailReason = "reset"
	// forOwnReset is a request from a browser in which the user has signed in before.
	forOwnReset mailReason = "reset from a known browser"
)

// How many links one address gets for one reason in a short time.
const (
	mailsPerWindow = 3
	mailWindow     = 15 * time.Minute
)

// How many links one address gets in a day.
const (
	resetsPerDay        = 10
	confirmationsPerDay = 10
	signUpsPerDay       = 20
	// linksFromOneSource is the share of one network address or user, so that it cannot block other people.
	linksFromOneSource = 5
	// linksPerMailbox bounds one reason's links over all the "+tags" of an address.
	linksPerMailbox = 100
	// spareResetsPerDay is for resets past resetsPerDay.
	// A stranger can cause at most 32 of them, one every 45 minutes.
	spareResetsPerDay = 40
)

func signUpAllowances(email string, client Client) []mail.Allowance {
	return []mail.Allowance{
		mail.Daily(linksFromOneSource, "sign-ups from", models.PlaceOf(client.Address), email),
		mail.Daily(signUpsPerDay, "sign-ups", email),
		mail.Daily(linksPerMailbox, "sign-ups to mailbox", mail.Mailbox(email)),
	}
}

// linkMail is a message that carries a ticket's link.
type linkMail struct {
	reason     mailReason
	allowances []mail.Allowance
	// text has a %s for the link.
	subject, text string
}

// mailTicket issues a ticket and queues the mail with its link. The caller has checked that the queue has room.
// If the address has had too many links, it does nothing and leaves the ticket without an ID.
// It returns no error then, because the error would tell a stranger that the address has a user.
func (s *Service) mailTicket(ctx context.Context, ticket *models.Ticket, message linkMail) error {
	ticket.Mailed = true
	ticket.Method = string(message.reason)
	var token string
	err := s.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		allowed, err := s.countLink(tx, ticket.Email, message)
		if allowed {
			token, err = s.Tickets.Issue(tx, ticket)
		}
		return err
	})
	if err == nil && token != "" {
		s.Mailer.SendLater(mail.Message{
			To:      ticket.Email,
			Subject: message.subject,
			Text:    fmt.Sprintf(message.text, s.Tickets.Link(ticket.Kind, token)),
			Urgent:  message.reason == forReset || message.reason == forOwnReset,
		})
	}
	return err
}

// countLink reports whether the message may be sent, and counts it if so.
func (s *Service) countLink(tx *database.Tx, email string, message linkMail) (allowed bool, err error) {
	if err := tx.Lock("mail to " + email); err != nil {
		return false, err
	}
	now := s.Clock.Now()
	const sameReason = "email = ? AND method = ? AND mailed"
	var recent int64
	err = tx.Model(&models.Ticket{}).Where(sameReason, email, message.reason).
		Where("created_at > ?", now.Add(-mailWindow)).Count(&recent).Error
	if err != nil {
		return false, err
	}
	if recent >= mailsPerWindow {
		return false, nil
	}
	allowed, _, err = mail.Take(tx, now, message.allowances...)
	if err != nil {
		return false, err
	}
	if allowed || message.reason != forReset {
		return allowed, nil
	}

	// A stranger may have used up the day's resets, but the user must still be able to reset the password.
	// So a spare link is sent whenever the user has no link that stays valid for at least mailWindow.
	var working int64
	err = tx.Model(&models.Ticket{}).Where(sameReason, email, forReset).
		Where("ended = '' AND expires_at > ?", now.Add(mailWindow)).Count(&working).Error
	if err != nil {
		return false, err
	}
	if working > 0 {
		return false, nil
	}
	allowed, _, err = mail.Take(tx, now, mail.Daily(spareResetsPerDay, "spare resets", email))
	return allowed, err
}

var errNoMail = models.Errorf(models.NotFound,
	"This server sends no e-mail. Ask the operator of this service.")

const mailRequestsPerMinute = 5

// throttleMailRequests limits how often one network address can ask for a mailed link.
func (s *Service) throttleMailRequests(ctx context.Context, client Client) error {
	return s.Counters.Throttle(ctx, models.PlaceOf(client.Address), "requests for e-mail", mailRequestsPerMinute)
}
