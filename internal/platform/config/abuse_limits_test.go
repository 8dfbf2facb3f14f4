package config

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"keyward/models"
)

func TestAbuseLimitsTakeACountOrNone(t *testing.T) {
	load := func(text string) (Settings, error) {
		path := filepath.Join(t.TempDir(), "keyward.yaml")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return Load(Settings{Storage: Storage{Config: Path(path)}}, nil)
	}
	got, err := load("management_writes_per_hour: none\naccounts_per_user: 3")
	want := AbuseLimits{ManagementWritesPerHour: Cap(models.Unlimited), AccountsPerUser: 3}
	if got.AbuseLimits != want {
		t.Errorf("got %+v and %v, want %+v", got.AbuseLimits, err, want)
	}
	for _, name := range []string{"management_writes_per_hour", "accounts_per_user"} {
		for _, value := range []string{"0", "-1", "many"} {
			if _, err := load(name + ": " + value); !strings.Contains(fmt.Sprint(err), name) {
				t.Errorf("%s: %s gave the error %v, which does not name the setting", name, value, err)
			}
		}
	}
}
