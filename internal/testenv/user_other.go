//go:build !unix

package testenv

import "os/exec"

// Unprivileged has nothing to do where there is no root.
func Unprivileged(*exec.Cmd, ...string) error { return nil }
