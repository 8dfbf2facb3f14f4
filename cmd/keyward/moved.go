package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"keyward/internal/platform/config"
)

// movedNote is a file that copy-database leaves beside the SQLite database. It names the copy.
const movedNote = "moved-to-postgresql"

// leaveMovedNote does not fail the command, because the copy is complete by now.
func leaveMovedNote(dataDir config.Path, target string) {
	if err := os.WriteFile(filepath.Join(string(dataDir), movedNote), []byte(target+"\n"), 0o600); err != nil {
		fmt.Fprintln(os.Stderr, "Warning: commands will not know that the data has moved:", err)
	}
}

// warnIfMoved warns before the use of a SQLite database that has been copied to PostgreSQL.
// A command without the server's settings finds the old file, and would otherwise report that it has revoked a key
// that still works. This is only a warning, because the copy may have been a rehearsal.
func warnIfMoved(settings config.Settings) {
	if settings.DatabaseURL != "" {
		return
	}
	path := filepath.Join(string(settings.DataDir), movedNote)
	target, err := os.ReadFile(path)
	if err != nil {
		return
	}
	fmt.Fprintf(os.Stderr, "Warning: this is the old SQLite database, which was copied to %s.\n"+
		"Nothing that you do here reaches that copy. To use the copy, give --database-url or --config.\n"+
		"To stay on SQLite without this warning, delete %s.\n", strings.TrimSpace(string(target)), path)
}
