// Package notices sends mail to the owners of an account.
// A notice is stored in an outbox table,
// in the same transaction as the change that it reports, and a background job sends it.
package notices

import (
	"context"
	"errors"
	"time"

	"keyward/internal/mail"
	"keyward/internal/platform/database"
	"keyward/models"
)

const (
	batchSize       = 20
	firstRetryDelay = time.Minute
	// Each retry delay is twice the one before, so maxAttempts take about 17 hours.
	maxAttempts = 11
	// noticesPerSubject is how many notices with one subject an owner gets from one account in a day.
	noticesPerSubject = 20
)

// Outbox stores mail until the mail is sent. Without a Mailer it stores nothing.
type Outbox struct {
	DB        *database.DB
	Clock     models.Clock
	Mailer    *mail.Mailer
	PublicURL string
}

type notice struct {
	ID, AccountID            string
	Recipient, Subject, Text string
	Attempts                 int
	DueAt                    time.Time
}

// NotifyOwners queues a mail to each owner of the account that tx has locked.
// The mail ends with a link to the page at path.
//
// There is a separate daily allowance for each account, owner and subject, so the subject must be a fixed text.
// That way, a stranger's leak reports or another account's notices cannot block this notice.
func (o *Outbox) NotifyOwners(tx *database.Tx, subject, text, path string) error {
	return o.NotifyOwnersAbout(tx, "", subject, text, path)
}

// NotifyOwnersAbout is NotifyOwners for a notice about one person, named by their address.
// If that person is an owner, their copy has an allowance of its own, which notices about others cannot use up.
func (o *Outbox) NotifyOwnersAbout(tx *database.Tx, person, subject, text, path string) error {
	if o.Mailer == nil {
		return nil
	}
	account := tx.Account()
	owners, err := ownersOf(tx)
	if err != nil {
		return err
	}
	text += "\n\n" + o.PublicURL + path + "\n\nYou get this as an owner of the account " + account.Name + ".\n"
	for _, owner := range owners {
		kind := "notices"
		if owner == person {
			kind = "notices about themselves"
		}
		allowance := mail.Daily(noticesPerSubject, kind, account.ID, subject, owner)
		if err := o.queueWithinAllowance(tx, allowance, owner, subject, text); err != nil {
			return err
		}
	}
	return nil
}

// queueWithinAllowance queues a notice, or drops it if the day's allowance is used up.
// The day's last notice says that no more will follow.
func (o *Outbox) queueWithinAllowance(
	tx *database.Tx, allowance mail.Allowance, recipient, subject, text string,
) error {
	now := o.Clock.Now()
	taken, left, err := mail.Take(tx, now, allowance)
	if err != nil {
		return err
	}
	if !taken {
		return nil
	}
	if left == 0 {
		text += "\nYou will get no more mail with this subject from this account until midnight UTC. " +
			"The dashboard's audit trail shows what else happens.\n"
	}
	return tx.Create(&notice{
		ID:        models.NewID("ntc"),
		AccountID: tx.Account().ID,
		Recipient: recipient,
		DueAt:     now,
		Subject:   subject,
		Text:      text,
	}).Error
}

// Send sends the notices that are due. Any number of nodes may run Send at the same time.
func (o *Outbox) Send(ctx context.Context) error {
	if o.Mailer == nil {
		return nil
	}
	var due []notice
	err := o.DB.Read(ctx).Order("due_at, id").Limit(batchSize).Find(&due, "due_at <= ?", o.Clock.Now()).Error
	for i := range due {
		err = errors.Join(err, o.send(ctx, &due[i]))
	}
	return err
}

// send makes one attempt. It schedules the next retry first, so that a crash cannot lose the notice.
// That update also claims the notice, so other nodes skip it.
func (o *Outbox) send(ctx context.Context, n *notice) error {
	const claim = "UPDATE notices SET attempts = attempts + 1, due_at = ? " +
		"WHERE account_id = ? AND id = ? AND attempts = ?"
	retryAt := o.Clock.Now().Add(firstRetryDelay << n.Attempts)
	claimed, err := o.DB.Change(ctx, claim, retryAt, n.AccountID, n.ID, n.Attempts)
	if err != nil {
		return err
	}
	if !claimed {
		return nil
	}
	sendErr := o.Mailer.Send(ctx, mail.Message{ID: n.ID, To: n.Recipient, Subject: n.Subject, Text: n.Text})
	if sendErr != nil && n.Attempts+1 < maxAttempts {
		return sendErr
	}
	const remove = "DELETE FROM notices WHERE account_id = ? AND id = ?"
	_, err = o.DB.Change(context.WithoutCancel(ctx), remove, n.AccountID, n.ID)
	return errors.Join(sendErr, err)
}
