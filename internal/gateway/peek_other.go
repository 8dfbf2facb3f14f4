//go:build !unix

package gateway

import "net"

const canPeek = false

func isSilent(net.Conn) bool { return false }
