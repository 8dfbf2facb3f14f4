package client

import (
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/zalando/go-keyring"

	"keyward/models"
)

// The library's in-memory keyring stands in, since a test must not touch the developer's own.
func TestTheSessionGoesInTheKeyringOrElseAFile(t *testing.T) {
	for _, variable := range []string{"HOME", "XDG_CONFIG_HOME", "AppData"} {
		t.Setenv(variable, t.TempDir())
	}
	session := Session{URL: "https://keys.example.com", Token: models.NewSecret(models.SessionPrefix)}
	for _, failure := range []error{nil, errors.New("no keyring here")} {
		keyring.MockInitWithError(failure)
		where, err := session.Save(true)
		path, _ := sessionFile()
		content, _ := os.ReadFile(path)
		inFile := strings.Contains(string(content), session.Token.Reveal())
		if err != nil || inFile != (failure != nil) || inFile != (where == path) {
			t.Fatalf("saved in %s (%v), and the file has %s", where, err, content)
		}
		if loaded, err := Load(); err != nil || loaded != session {
			t.Errorf("loaded %+v, %v", loaded, err)
		}
		if err := Forget(); err != nil {
			t.Fatal(err)
		}
		_, left := keyring.Get(keyringService, session.URL)
		if _, err := Load(); !errors.Is(err, ErrSignedOut) || left == nil {
			t.Errorf("after Forget: %v; the keyring: %v", err, left)
		}
	}
}
