package notices

import (
	"keyward/internal/platform/database"
	"keyward/models"
)

// SendRecord queues a mail about money that has moved, such as a receipt, from the account that tx has locked.
// No daily allowance applies to it, and it is sent even if its recipient leaves the account first.
func (o *Outbox) SendRecord(tx *database.Tx, recipient, subject, text, path string) error {
	if o.Mailer == nil {
		return nil
	}
	text += "\n\n" + o.PublicURL + path + "\n"
	return tx.Exec(`INSERT INTO notices (id, account_id, recipient, subject, text, attempts, due_at, is_record)
		VALUES (?, ?, ?, ?, ?, 0, ?, TRUE)`,
		models.NewID("ntc"), tx.Account().ID, recipient, subject, text, o.Clock.Now()).Error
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
