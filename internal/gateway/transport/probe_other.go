//go:build !unix

package transport

import "time"

// readArrived waits for a moment, because Go does not even try a read whose deadline has passed.
func (s *socket) readArrived(buffer []byte) (int, error) {
	if err := s.SetReadDeadline(time.Now().Add(200 * time.Microsecond)); err != nil {
		return 0, err
	}
	defer s.SetReadDeadline(time.Time{}) //nolint:errcheck // The next use of a closed connection fails too.
	return s.Conn.Read(buffer)
}
