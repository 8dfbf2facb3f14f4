package database

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// movedFile is in the data folder from the end of a copy until a server uses SQLite again. It names the target.
// Without it, a command that is not told of PostgreSQL would revoke a key in the old file, and report success.
func movedFile(dataDir string) string { return filepath.Join(dataDir, "moved-to-postgresql") }

func markMoved(dataDir, target string) error {
	return os.WriteFile(movedFile(dataDir), []byte(target+"\n"), 0o600)
}

// CheckNotMoved returns an error if the SQLite database was copied to PostgreSQL, and no server has used it since.
func CheckNotMoved(dataDir string) error {
	target, isMoved := movedTo(dataDir)
	if !isMoved {
		return nil
	}
	return fmt.Errorf("the SQLite database in %s was copied to %s, so nothing was done\n"+
		"Name that database with --database-url or --config. To go on with SQLite, delete the file %s",
		dataDir, target, movedFile(dataDir))
}

// ForgetMove is for a server that uses the SQLite database. It returns where that was copied to, or "".
func ForgetMove(dataDir string) (target string, err error) {
	target, isMoved := movedTo(dataDir)
	if !isMoved {
		return "", nil
	}
	if err := os.Remove(movedFile(dataDir)); !errors.Is(err, fs.ErrNotExist) {
		return target, err
	}
	return target, nil
}

func movedTo(dataDir string) (target string, isMoved bool) {
	if _, err := os.Stat(movedFile(dataDir)); err != nil {
		return "", false // Opening the database reports a folder that cannot be read.
	}
	content, err := os.ReadFile(movedFile(dataDir))
	if err != nil {
		return "PostgreSQL", true // Another user made the copy.
	}
	return strings.TrimSpace(string(content)), true
}
