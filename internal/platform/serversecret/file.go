package serversecret

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"keyward/internal/platform/charset"
	"keyward/models"
)

func readFile(path string) (string, error) {
	content, err := os.ReadFile(path)
	return models.Trim(string(charset.ToUTF8(content))), err
}

// createFile writes a new secret to a temporary file, and then links that file to path. A crash therefore
// cannot leave half a secret, and two processes that start together end up with the same secret.
func createFile(path string) (string, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return "", err
	}
	draft, err := os.CreateTemp(filepath.Dir(path), ".secret-*") // mode 0600
	if err != nil {
		return "", err
	}
	defer func() { _ = os.Remove(draft.Name()) }()

	_, err = draft.WriteString(rand.Text() + rand.Text() + "\n")
	if err := errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return "", err
	}
	err = os.Link(draft.Name(), path)
	if err != nil && !errors.Is(err, fs.ErrExist) {
		err = os.Rename(draft.Name(), path) // some file systems have no hard links
		if err != nil {
			return "", err
		}
	}
	return readFile(path)
}
