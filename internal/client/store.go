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
var ErrSignedOut = models.Errorf(models.AuthenticationFailed,
	"You are not signed in. Run keyward login URL, or set KEYWARD_URL and KEYWARD_TOKEN.")

// savedSession is the file's content. Token is empty if the keyring has it.
type savedSession struct {
	URL   string `json:"url"`
	Token string `json:"token,omitempty"`
}

func sessionFile() (string, error) {
	dir, err := os.UserConfigDir()
	return filepath.Join(dir, "keyward", "session.json"), err
}

// Save stores the session in the system's keyring.
// If the keyring is unavailable or not wanted, it uses a file that only this user can read.
// It returns the place, as text for the user.
func (s Session) Save(useKeyring bool) (where string, err error) {
	path, err := sessionFile()
	if err != nil {
		return "", err
	}
	saved := savedSession{URL: s.URL}
	where = "the system keyring"
	inKeyring := false
	if useKeyring {
		inKeyring = keyring.Set(keyringService, s.URL, s.Token.Reveal()) == nil
	}
	if !inKeyring {
		saved.Token = s.Token.Reveal()
		where = path
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return "", err
	}
	// Write a new file, because an existing file would keep its permissions.
	tempFile, err := os.CreateTemp(filepath.Dir(path), ".session-*")
	if err != nil {
		return "", err
	}
	if err := errors.Join(json.NewEncoder(tempFile).Encode(saved), tempFile.Close()); err != nil {
		return "", errors.Join(err, os.Remove(tempFile.Name()))
	}
	return where, os.Rename(tempFile.Name(), path)
}

// readSaved reads the session file. A missing or damaged file means that the user is signed out.
func readSaved() (saved savedSession, path string, err error) {
	path, err = sessionFile()
	if err != nil {
		return saved, path, ErrSignedOut
	}
	content, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return saved, path, ErrSignedOut
	}
	if err != nil {
		return saved, path, err
	}
	if err := json.Unmarshal(content, &saved); err != nil {
		return saved, path, ErrSignedOut
	}
	return saved, path, nil
}

// Load returns the session that was saved.
func Load() (Session, error) {
	saved, _, err := readSaved()
	if err == nil && saved.Token == "" {
		saved.Token, err = tokenFromKeyring(saved.URL)
	}
	return Session{URL: saved.URL, Token: models.Secret(saved.Token)}, err
}

// Forget deletes the saved session, if there is one.
func Forget() error {
	saved, path, err := readSaved()
	if errors.Is(err, ErrSignedOut) {
		return nil
	}
	if err != nil {
		return err
	}
	if saved.Token == "" {
		// A failure is harmless: the session has ended, so a token that stays in the keyring no longer works.
		_ = keyring.Delete(keyringService, saved.URL)
	}
	return os.Remove(path)
}

func tokenFromKeyring(serverURL string) (string, error) {
	token, err := keyring.Get(keyringService, serverURL)
	if errors.Is(err, keyring.ErrNotFound) {
		return "", ErrSignedOut
	}
	if err != nil {
		return "", fmt.Errorf("cannot read the session from the system keyring: %w\n"+
			"Unlock it, or run keyward login again with --no-keyring", err)
	}
	return token, nil
}
