//go:build !unix

package gateway

import "net"

const canPeek = false

func isOpenAndIdle(net.Conn) bool { return false }
