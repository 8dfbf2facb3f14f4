//go:build unix

package serversecret

import (
	"os"
	"syscall"
)

// adoptOwner gives a file that root has made to the owner of the first of the paths that exists.
// Otherwise a rotation under sudo would stop the server, and leave it a secret that it cannot read.
func adoptOwner(file *os.File, paths ...string) {
	if os.Geteuid() != 0 {
		return
	}
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil {
			owner := info.Sys().(*syscall.Stat_t)
			_ = file.Chown(int(owner.Uid), int(owner.Gid)) // Some file systems and containers forbid this.
			return
		}
	}
}
