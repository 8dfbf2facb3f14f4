package web

import (
	"context"
	"io"
	"net"
	"net/http"
)

type limitedConnKey struct{}

// withLimitedConn is the ConnContext hook of an http.Server. It lets a request find its connection.
func withLimitedConn(ctx context.Context, connection net.Conn) context.Context {
	return context.WithValue(ctx, limitedConnKey{}, asLimitedConn(connection))
}

// limitedBody keeps a connection in the waiting state until the whole body has arrived or markAdmitted
// is called. Without it, a client with no credential could hold memory by sending a body slowly.
type limitedBody struct {
	io.ReadCloser
	conn *limitedConn
}

// limitBody returns the request to serve, with a limitedBody if the request has a body.
// HTTP/2 requests are returned unchanged, because many of them share one connection.
func limitBody(request *http.Request) *http.Request {
	if request.ContentLength == 0 || request.ProtoMajor != 1 {
		return request
	}
	conn, _ := request.Context().Value(limitedConnKey{}).(*limitedConn)
	if conn == nil {
		return request
	}
	conn.setMemory(memoryPerConnection + memoryPerByteRead*int64(headerSize(request)))
	// The request is copied, because net/http checks the type of the original's body after the handler returns.
	limited := *request
	limited.Body = limitedBody{ReadCloser: request.Body, conn: conn}
	return &limited
}

func (b limitedBody) Read(buffer []byte) (int, error) {
	count, err := b.ReadCloser.Read(buffer)
	if err == io.EOF {
		b.conn.setMemory(0)
	}
	return count, err
}

// markAdmitted protects the connection of an admitted request from eviction, so its body may arrive slowly.
func markAdmitted(request *http.Request) {
	if body, ok := request.Body.(limitedBody); ok {
		request.Body = body.ReadCloser
		body.conn.setMemory(0)
	}
}

// connectionOf returns a request's HTTP/1 connection. It returns nil for HTTP/2, where requests share a connection.
func connectionOf(request *http.Request) io.Closer {
	conn, _ := request.Context().Value(limitedConnKey{}).(*limitedConn)
	if conn == nil || request.ProtoMajor != 1 {
		return nil
	}
	return conn
}
