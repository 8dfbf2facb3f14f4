package client

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/zalando/go-keyring"

	"keyward/models"
)

const keyringService = "keyward"

// ErrSignedOut says that there is no stored session.
var ErrSignedOut = models.Errorf(models.AuthenticationFailed, "You are not signed in. Run keyward login URL, or set KEYWARD_URL and KEYWARD_TOKEN.")

// savedSession is the file's content. Token is empty if the keyring has it.
type savedSession struct {
	URL   string `json:"url"`
	Token string `json:"token,omitempty"`
}

func sessionFile() (string, error) {
	dir, err := os.UserConfigDir()
	return filepath.Join(dir, "keyward", "session.json"), err
}

// Save keeps the session in the system's keyring or, if that cannot be had or is not wanted, in a file
// that only this user can read. It returns which, in words.
func (s Session) Save(useKeyring bool) (where string, err error) {
	path, err := sessionFile()
	if err != nil {
		return "", err
	}
	saved, where := savedSession{URL: s.URL}, "the system keyring"
	if !useKeyring || keyring.Set(keyringService, s.URL, s.Token.Reveal()) != nil {
		saved.Token, where = s.Token.Reveal(), path
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return "", err
	}
	// A new file, since an existing one would keep its mode.
	draft, err := os.CreateTemp(filepath.Dir(path), ".session-*")
	if err != nil {
		return "", err
	}
	if err := errors.Join(json.NewEncoder(draft).Encode(saved), draft.Close()); err != nil {
		return "", errors.Join(err, os.Remove(draft.Name()))
	}
	return where, os.Rename(draft.Name(), path)
}

func readSaved() (saved savedSession, path string, err error) {
	if path, err = sessionFile(); err != nil {
		return saved, path, ErrSignedOut
	}
	content, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) || (err == nil && json.Unmarshal(content, &saved) != nil) {
		return saved, path, ErrSignedOut
	}
	return saved, path, err
}

// Load returns the session that was saved.
func Load() (Session, error) {
	saved, _, err := readSaved()
	if err == nil && saved.Token == "" {
		if saved.Token, err = keyring.Get(keyringService, saved.URL); errors.Is(err, keyring.ErrNotFound) {
			err = ErrSignedOut
		} else if err != nil {
			err = fmt.Errorf("cannot read the session from the system keyring: %w\nUnlock it, or run keyward login again with --no-keyring", err)
		}
	}
	return Session{URL: saved.URL, Token: models.Secret(saved.Token)}, err
}

// Forget deletes the saved session, if there is one.
func Forget() error {
	saved, path, err := readSaved()
	if errors.Is(err, ErrSignedOut) {
		return nil
	} else if err != nil {
		return err
	}
	if saved.Token == "" {
		_ = keyring.Delete(keyringService, saved.URL) // the session has ended, so what is left there opens nothing
	}
	return os.Remove(path)
}
