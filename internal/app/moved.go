package app

import (
	"context"

	"keyward/internal/platform/database"
)

// returnToSQLite lets commands work again on a SQLite database that was copied to PostgreSQL.
// The copy may have been a trial, so the server starts. It warns, because database_url may have been forgotten.
func (a *App) returnToSQLite(ctx context.Context) {
	if a.Settings.DatabaseURL != "" {
		return
	}
	target, err := database.ForgetMove(string(a.Settings.DataDir))
	if target != "" {
		a.Log.WarnContext(ctx, "this SQLite database was copied, and has none of the changes made in the copy; "+
			"to use the copy, set database_url", "copy", target)
	}
	if err != nil {
		a.Log.WarnContext(ctx, "admin commands will refuse this SQLite database", "error", err)
	}
}

// warnOfUncopiedSQLite explains why every key is refused, if database_url was set before a copy had begun.
func (a *App) warnOfUncopiedSQLite(ctx context.Context) {
	dataDir := string(a.Settings.DataDir)
	if a.Settings.DatabaseURL == "" || database.CheckExists(ctx, "", dataDir) != nil {
		return
	}
	if firstAccount, err := a.Accounts.FirstAccountID(ctx); err == nil && firstAccount == "" {
		a.Log.WarnContext(ctx, "PostgreSQL has no accounts or keys, but the data folder has a SQLite database; "+
			"to bring its data along, stop the server and run `keyward admin copy-database`", "data_dir", dataDir)
	}
}
