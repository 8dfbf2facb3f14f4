//go:build unix

package gateway

import (
	"errors"
	"net"
	"syscall"
)

const canPeek = true

// isOpenAndIdle reports whether a connection is open and has nothing to read.
// The read returns at once, because Go's sockets are non-blocking.
func isOpenAndIdle(socket net.Conn) (silent bool) {
	raw, err := socket.(*net.TCPConn).SyscallConn()
	if err != nil {
		return false
	}
	err = raw.Control(func(descriptor uintptr) {
		var one [1]byte
		_, err := syscall.Read(int(descriptor), one[:])
		silent = errors.Is(err, syscall.EAGAIN)
	})
	return err == nil && silent
}
