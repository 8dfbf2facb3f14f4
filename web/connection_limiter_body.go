package web

import (
	"context"
	"io"
	"net"
	"net/http"
)

type guestKey struct{}

// noteGuest is an http.Server's ConnContext.
func noteGuest(ctx context.Context, connection net.Conn) context.Context {
	return context.WithValue(ctx, guestKey{}, guestOf(connection))
}

// awaitedBody keeps its connection in the lobby until it has arrived, or until leaveLobby.
type awaitedBody struct {
	io.ReadCloser
	guest *limitedConn
}

// awaitBody returns the request to serve. It leaves HTTP/2 out, where one connection has many requests.
func awaitBody(request *http.Request) *http.Request {
	if request.ContentLength == 0 || request.ProtoMajor != 1 {
		return request
	}
	g, _ := request.Context().Value(guestKey{}).(*limitedConn)
	if g == nil {
		return request
	}
	g.weigh(weightOfConnection + weightOfByte*int64(headerSize(request)))
	awaited := *request // net/http looks at the type of its own request's body when the handler has ended
	awaited.Body = awaitedBody{request.Body, g}
	return &awaited
}

func (b awaitedBody) Read(buffer []byte) (int, error) {
	count, err := b.ReadCloser.Read(buffer)
	if err == io.EOF {
		b.guest.weigh(0)
	}
	return count, err
}

// markAdmitted lets a request that was admitted take its time over its body.
func markAdmitted(request *http.Request) {
	if body, ok := request.Body.(awaitedBody); ok {
		request.Body = body.ReadCloser
		body.guest.weigh(0)
	}
}
