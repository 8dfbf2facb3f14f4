//go:build unix

package transport

import (
	"errors"
	"io"
	"os"
	"syscall"
)

// readArrived returns at once, because Go's sockets are non-blocking.
func (s *socket) readArrived(buffer []byte) (count int, err error) {
	closed := s.raw.Control(func(descriptor uintptr) { count, err = syscall.Read(int(descriptor), buffer) })
	switch {
	case closed != nil:
		return 0, closed
	case errors.Is(err, syscall.EAGAIN):
		return 0, os.ErrDeadlineExceeded
	case err != nil:
		return 0, err
	case count == 0:
		return 0, io.EOF
	default:
		return count, nil
	}
}
