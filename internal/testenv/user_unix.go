//go:build unix

package testenv

import (
	"os"
	"os/exec"
	"syscall"
)

const nobody = 65534

// Unprivileged makes a command run as a user other than root, who owns the given paths.
// PostgreSQL refuses to run as root, and no file is unwritable to it.
func Unprivileged(command *exec.Cmd, owned ...string) error {
	if os.Geteuid() != 0 {
		return nil
	}
	command.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	for _, path := range owned {
		if err := os.Chown(path, nobody, nobody); err != nil {
			return err
		}
	}
	return nil
}
