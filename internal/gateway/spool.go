package gateway

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"net/http"
	"os"

	"keyward/models"
)

const spoolInMemory = 256 << 10

// Spool holds a request's whole body. The whole body is needed to compare the request
// with the first request that used the same idempotency key, and to ask a model for its token counts.
type Spool struct {
	*io.SectionReader
	file *os.File
}

// Spool reads a body, into a temporary file if it is large.
func (g *Gateway) Spool(request *http.Request) (*Spool, error) {
	return g.spool(request, "A request with an idempotency key can have at most %s. Without one it has no limit here.")
}

func spoolOf(body []byte) *Spool {
	return &Spool{SectionReader: io.NewSectionReader(bytes.NewReader(body), 0, int64(len(body)))}
}

// spool is Spool with the message for a body that is too large. The message has a place for the limit.
func (g *Gateway) spool(request *http.Request, tooLarge string) (*Spool, error) {
	limit := g.settings.MaxIdempotentRequest
	if request.ContentLength > int64(limit) {
		return nil, models.Errorf(models.PayloadTooLarge, tooLarge, limit)
	}
	body := io.LimitReader(request.Body, int64(limit)+1)
	head, err := io.ReadAll(io.LimitReader(body, spoolInMemory))
	spool := spoolOf(head)
	if err == nil && len(head) == spoolInMemory {
		err = spool.spill(io.MultiReader(bytes.NewReader(head), body))
	}
	_, isFileError := errors.AsType[*fs.PathError](err)
	if err != nil && !isFileError {
		err = models.ErrBodyBroken
	} else if err == nil && spool.Size() > int64(limit) {
		err = models.Errorf(models.PayloadTooLarge, tooLarge, limit)
	}
	if err != nil {
		spool.Close()
		return nil, err
	}
	return spool, nil
}

// spill writes the body to a temporary file.
func (s *Spool) spill(body io.Reader) (err error) {
	s.file, err = os.CreateTemp("", "keyward-body-")
	if err != nil {
		return err
	}
	// On systems that can remove an open file, not even a crash leaves the file behind.
	_ = os.Remove(s.file.Name())
	size, err := io.Copy(struct{ io.Writer }{s.file}, body)
	s.SectionReader = io.NewSectionReader(s.file, 0, size)
	return err
}

// Reader returns the body from its start.
func (s *Spool) Reader() io.Reader { return io.NewSectionReader(s, 0, s.Size()) }

// Close removes the temporary file. It is safe to call on a nil Spool.
func (s *Spool) Close() {
	if s != nil && s.file != nil {
		_ = s.file.Close()
		_ = os.Remove(s.file.Name())
	}
}
