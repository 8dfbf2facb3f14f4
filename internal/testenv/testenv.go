// Package testenv gives tests the real programs that Keyward runs beside, each
// started on a free loopback port, and a clock that they control.
package testenv

import (
	"context"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"
)

// Missing skips a test that lacks something, and says how to get it. In CI,
// where a skip would go unseen, it fails the test.
func Missing(tb testing.TB, what, remedy string) {
	tb.Helper()
	if os.Getenv("CI") == "true" {
		tb.Fatalf("%s is missing: %s", what, remedy)
	}
	tb.Skipf("%s is missing: %s", what, remedy)
}

// Program returns the path of the first candidate that is installed. A
// candidate is a name on PATH, or a pattern of absolute paths.
func Program(tb testing.TB, remedy string, candidates ...string) string {
	tb.Helper()
	for _, candidate := range candidates {
		paths := []string{candidate}
		if filepath.IsAbs(candidate) {
			paths, _ = filepath.Glob(candidate)
		}
		for _, path := range slices.Backward(paths) { // the newest version first
			if found, err := exec.LookPath(path); err == nil {
				return found
			}
		}
	}
	Missing(tb, candidates[0], remedy)
	return ""
}

// FreeAddress returns a loopback address on which nothing listens.
func FreeAddress() (string, error) {
	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return listener.Addr().String(), listener.Close()
}

// Eventually waits for something that a background job or another process does.
// Its deadline only ends a test that would hang; it measures nothing.
func Eventually(tb testing.TB, what string, done func() bool) {
	tb.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			tb.Fatalf("gave up waiting until %s", what)
		}
	}
}

// Clock stands still until a test moves it.
type Clock struct {
	mu  sync.Mutex
	now time.Time
}

// NewClock returns a clock that shows Monday, 4 March 2030, 10:00 UTC.
func NewClock() *Clock { return &Clock{now: time.Date(2030, time.March, 4, 10, 0, 0, 0, time.UTC)} }

// Now is a models.Clock.
func (c *Clock) Now() time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.now
}

// Advance moves the clock.
func (c *Clock) Advance(by time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.now = c.now.Add(by)
}

// Output collects what a server writes, from any goroutine.
type Output struct {
	mu   sync.Mutex
	text []byte
}

func (o *Output) Write(text []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.text = append(o.text, text...)
	return len(text), nil
}

func (o *Output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return string(o.text)
}
