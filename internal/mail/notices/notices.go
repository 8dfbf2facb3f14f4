// Package notices mails an account's owners, from an outbox that is written with the change that it tells of.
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
	batchSize = 20
	firstWait = time.Minute
	// Each wait is twice the last, so these take about 17 hours.
	mostAttempts = 11
	// noticesPerSubject is how many notices with one subject an owner gets from one account in a day.
	noticesPerSubject = 20
)

// Outbox holds mail until it is sent. With no Mailer it holds none.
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

// NotifyOwners queues a mail to each owner of the account that tx has locked. It ends with a link to the page at path.
//
// Each subject has a daily allowance of its own for each owner of each account, so the subject must be a fixed text.
// Neither a stranger's leak reports nor another account's notices can then keep this one from being sent.
func (o *Outbox) NotifyOwners(tx *database.Tx, subject, text, path string) error {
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
		if err := o.queueWithinAllowance(tx, owner, subject, text); err != nil {
			return err
		}
	}
	return nil
}

// queueWithinAllowance drops a notice that is past the day's allowance. The last one that is sent says so.
func (o *Outbox) queueWithinAllowance(tx *database.Tx, recipient, subject, text string) error {
	now, accountID := o.Clock.Now(), tx.Account().ID
	taken, left, err := mail.Take(tx, now, mail.Daily(noticesPerSubject, "notices", accountID, subject, recipient))
	if !taken {
		return err
	}
	if left == 0 {
		text += "\nYou will get no more mail with this subject from this account until midnight UTC. " +
			"The dashboard's audit trail shows what else happens.\n"
	}
	return tx.Create(&notice{
		ID: models.NewID("ntc"), AccountID: accountID, Recipient: recipient, DueAt: now, Subject: subject, Text: text,
	}).Error
}

// Send sends what is due. Any number of nodes may run it together.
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

// send books the next attempt first, which also keeps other nodes off this one.
func (o *Outbox) send(ctx context.Context, n *notice) error {
	claimed, err := o.DB.Change(ctx, "UPDATE notices SET attempts = attempts + 1, due_at = ? WHERE account_id = ? AND id = ? AND attempts = ?",
		o.Clock.Now().Add(firstWait<<n.Attempts), n.AccountID, n.ID, n.Attempts)
	if err != nil || !claimed {
		return err
	}
	failure := o.Mailer.Send(ctx, mail.Message{To: n.Recipient, Subject: n.Subject, Text: n.Text})
	if failure == nil || n.Attempts+1 >= mostAttempts {
		_, err = o.DB.Change(context.WithoutCancel(ctx), "DELETE FROM notices WHERE account_id = ? AND id = ?", n.AccountID, n.ID)
	}
	return errors.Join(failure, err)
}
