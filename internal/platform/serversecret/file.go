package serversecret

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"keyward/internal/platform/charset"
	"keyward/models"
)

// folder is the data folder. It can have three kinds of secret file:
//
//	secret          the secret
//	secret.new-ID   a new secret, from before its rotation commits until the file is renamed
//	secret.old-ID   a replaced secret, which older backups need
//
// ID is the start of that secret's fingerprint. So the database says which new file counts after a crash,
// and no rotation can overwrite the file of another.
type folder string

func (f folder) current() string { return filepath.Join(string(f), "secret") }

func (f folder) pending(fingerprint string) string {
	return fmt.Sprintf("%s.new-%.12s", f.current(), fingerprint)
}

func (f folder) retired(fingerprint string) string {
	return fmt.Sprintf("%s.old-%.12s", f.current(), fingerprint)
}

// find returns the path of the file that has the secret with that fingerprint, or "".
func (f folder) find(fingerprint string) string {
	for _, path := range []string{f.current(), f.pending(fingerprint), f.retired(fingerprint)} {
		if secret, err := readFile(path); err == nil && secret.fingerprint() == fingerprint {
			return path
		}
	}
	return ""
}

// promote makes the pending file with that fingerprint the secret file, if there is such a file.
// Several processes may call it at once.
func (f folder) promote(fingerprint string) error {
	if pending, err := readFile(f.pending(fingerprint)); err != nil || pending.fingerprint() != fingerprint {
		return nil //nolint:nilerr // With KEYWARD_SECRET, the folder need not even be readable.
	}
	old, err := readFile(f.current())
	if err == nil && old.fingerprint() != fingerprint {
		err = createFile(f.retired(old.fingerprint()), old)
	}
	if err == nil || errors.Is(err, fs.ErrNotExist) {
		err = os.Rename(f.pending(fingerprint), f.current())
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("the new secret is in %s, which cannot be renamed to %s: %w",
			f.pending(fingerprint), f.current(), err)
	}
	return nil
}

func readFile(path string) (Secret, error) {
	content, err := os.ReadFile(path)
	return Secret{models.Trim(string(charset.ToUTF8(content)))}, err
}

// createFile writes a secret to a temporary file, and then links that file to path, unless path exists. A crash
// therefore cannot leave half a secret, and two processes that start together end up with the same secret.
func createFile(path string, secret Secret) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	draft, err := os.CreateTemp(filepath.Dir(path), ".secret-*") // mode 0600
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(draft.Name()) }()

	adoptOwner(draft, folder(filepath.Dir(path)).current(), filepath.Dir(path))
	_, err = draft.WriteString(secret.text + "\n")
	if err := errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	err = os.Link(draft.Name(), path)
	if err != nil && !errors.Is(err, fs.ErrExist) {
		if err := os.Rename(draft.Name(), path); err != nil { // some file systems have no hard links
			return err
		}
	}
	syncFolder(filepath.Dir(path))
	return nil
}

// syncFolder makes a new file's name survive a power cut. Windows and some file systems cannot do that.
func syncFolder(path string) {
	if opened, err := os.Open(path); err == nil {
		_ = opened.Sync()
		_ = opened.Close()
	}
}
