package accounts

import (
	"database/sql"

	"keyward/internal/platform/database"
)

// RemoveEveryone ends all people's access to the account that tx has locked, because the account is being deleted.
// Members stay signed in to their other accounts. The account's invitations and portal links stop working.
func RemoveEveryone(tx *database.Tx) error {
	const ofMembers = "user_id IN (SELECT user_id FROM memberships WHERE account_id = @account)"
	statements := []string{
		"DELETE FROM sessions WHERE user_id IN (SELECT id FROM users WHERE visitor_of = @account AND visitor_of <> '')",
		// A command-line session was approved for this account only, so it must not move to another account.
		"DELETE FROM sessions WHERE account_id = @account AND method = '" + DeviceSignIn + "' AND " + ofMembers,
		"UPDATE sessions SET account_id = '' WHERE account_id = @account AND " + ofMembers,
		"DELETE FROM devices WHERE account_id = @account",
		"DELETE FROM tickets WHERE account_id = @account",
		"DELETE FROM key_uses WHERE key_id IN (SELECT id FROM personal_tokens WHERE account_id = @account)",
		// The database deletes the personal tokens with the memberships.
		"DELETE FROM memberships WHERE account_id = @account",
	}
	for _, statement := range statements {
		if err := tx.Exec(statement, sql.Named("account", tx.Account().ID)).Error; err != nil {
			return err
		}
	}
	return nil
}
