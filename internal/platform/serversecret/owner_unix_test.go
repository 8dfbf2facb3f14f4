//go:build unix

package serversecret

import (
	"os"
	"syscall"
	"testing"
)

func TestRootLeavesANewSecretToTheServersUser(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can give a file away")
	}
	files := folder(t.TempDir())
	wantOwner := func(owned, created string, user int) {
		t.Helper()
		if err := os.Chown(owned, user, user); err != nil {
			t.Fatal(err)
		}
		if err := createFile(created, generate()); err != nil {
			t.Fatal(err)
		}
		info, err := os.Stat(created)
		if err != nil {
			t.Fatal(err)
		}
		if got := int(info.Sys().(*syscall.Stat_t).Uid); got != user || info.Mode().Perm() != 0o600 {
			t.Errorf("%s has the owner %d and the mode %s", created, got, info.Mode())
		}
	}
	wantOwner(string(files), files.current(), 1001)
	wantOwner(files.current(), files.pending("next"), 1002)
}
