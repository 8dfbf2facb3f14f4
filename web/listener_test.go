package web

import (
	"net"
	"os"
	"strings"
	"syscall"
	"testing"
)

func TestAPortThatCannotBeOpenedGetsTheRemedyForItsCause(t *testing.T) {
	for cause, want := range map[error]string{
		os.NewSyscallError("bind", syscall.EACCES):        "needs a privilege",
		os.NewSyscallError("bind", syscall.EADDRNOTAVAIL): "does not have that address",
		os.NewSyscallError("bind", syscall.EADDRINUSE):    "Stop the program",
		&net.DNSError{IsNotFound: true}:                   "does not have that address",
	} {
		if got := listenRemedy(&net.OpError{Op: "listen", Err: cause}); !strings.Contains(got, want) {
			t.Errorf("%v: got %q, want %q", cause, got, want)
		}
	}
}
