package handlers

import (
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/labstack/echo/v4"
)

// longestStall ends a download whose client has stopped reading, so the client cannot delay an audit entry.
const longestStall = 5 * time.Minute

// largestPart is the most bytes that are sent under one deadline and one check of the reader's access.
const largestPart = 256 << 10

// Download writes a file to the response. It delays the headers until the first bytes, so that an early
// failure can still be sent as an error response.
type Download struct {
	Context               echo.Context
	Filename, ContentType string
	// Recheck runs before each write. A slow reader can make a download last for hours,
	// and their access may end meanwhile.
	Recheck func(context.Context) error
}

// Begin sends the headers, unless they are sent already.
func (d Download) Begin() {
	response := d.Context.Response()
	if response.Committed {
		return
	}
	Attach(d.Context, d.Filename)
	response.Header().Set(echo.HeaderContentType, d.ContentType)
	response.WriteHeader(http.StatusOK)
}

// Write sends a large file in parts, so that a slow connection does not count as a stalled one.
func (d Download) Write(content []byte) (written int, err error) {
	for part := range slices.Chunk(content, largestPart) {
		n, err := d.writePart(part)
		if written += n; err != nil {
			return written, err
		}
	}
	return written, nil
}

func (d Download) writePart(content []byte) (int, error) {
	if err := d.Recheck(d.Context.Request().Context()); err != nil {
		return 0, err
	}
	d.Begin()
	response := d.Context.Response()
	// Setting the deadline fails only for a response without a connection, which cannot stall.
	_ = http.NewResponseController(response.Writer).SetWriteDeadline(time.Now().Add(longestStall))
	return response.Write(content)
}
