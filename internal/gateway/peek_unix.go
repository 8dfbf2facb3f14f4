//go:build unix

package gateway

import (
	"errors"
	"net"
	"syscall"
)

const canPeek = true

// isSilent reports whether a connection is open and has nothing to read. Go's sockets never block.
func isSilent(socket net.Conn) (silent bool) {
	raw, err := socket.(*net.TCPConn).SyscallConn()
	return err == nil && raw.Control(func(descriptor uintptr) {
		var one [1]byte
		_, err := syscall.Read(int(descriptor), one[:])
		silent = errors.Is(err, syscall.EAGAIN)
	}) == nil && silent
}
