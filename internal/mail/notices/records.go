package notices

import (
	"keyward/internal/platform/database"
	"keyward/models"
)

// SendRecord queues a mail about money that has moved, such as a receipt, from the account that tx has locked.
// No daily allowance applies to it, and it is sent even if its recipient leaves the account first.
func (o *Outbox) SendRecord(tx *database.Tx, recipient, subject, text, path string) error {
	return o.SendAlways(tx, tx.Account().ID, recipient, subject, text+"\n\n"+o.PublicURL+path+"\n")
}

// SendAlways queues a mail under an account's id. The mail has no allowance, and outlives the account.
func (o *Outbox) SendAlways(tx *database.Tx, accountID, recipient, subject, text string) error {
	if o.Mailer == nil {
		return nil
	}
	return tx.Exec(`INSERT INTO notices (id, account_id, recipient, subject, text, attempts, due_at, is_record)
		VALUES (?, ?, ?, ?, ?, 0, ?, TRUE)`,
		models.NewID("ntc"), accountID, recipient, subject, text, o.Clock.Now()).Error
}

// SendRecordToOperators is SendRecord for each operator, with a link to the operator's page for the account.
func (o *Outbox) SendRecordToOperators(tx *database.Tx, subject, text string) error {
	var operators []string
	if err := tx.Model(&models.User{}).Where("operator").Distinct().Pluck("email", &operators).Error; err != nil {
		return err
	}
	for _, operator := range operators {
		if err := o.SendRecord(tx, operator, subject, text, "/operator/accounts/"+tx.Account().ID); err != nil {
			return err
		}
	}
	return nil
}

// SendLastNotice queues a mail to each owner of the account that tx has locked, which is being deleted.
// It drops the account's other waiting mail, except the records.
func (o *Outbox) SendLastNotice(tx *database.Tx, subject, text string) error {
	accountID := tx.Account().ID
	if err := tx.Delete(&notice{}, "account_id = ? AND NOT is_record", accountID).Error; err != nil {
		return err
	}
	owners, err := ownersOf(tx)
	if err != nil {
		return err
	}
	for _, owner := range owners {
		if err := o.SendAlways(tx, accountID, owner, subject, text); err != nil {
			return err
		}
	}
	return nil
}
