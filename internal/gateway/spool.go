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

// Spool holds a request's whole body, which must be known before it can be told from its idempotency key's first.
type Spool struct {
	*io.SectionReader
	file *os.File
}

// Spool reads a body, into a temporary file if it is large.
func (g *Gateway) Spool(request *http.Request) (*Spool, error) {
	limit := g.settings.MaxIdempotentRequest
	tooLarge := models.Errorf(models.PayloadTooLarge, "A request with an idempotency key can have at most %s. Without one it has no limit here.", limit)
	if request.ContentLength > int64(limit) {
		return nil, tooLarge
	}
	body := io.LimitReader(request.Body, int64(limit)+1)
	head, err := io.ReadAll(io.LimitReader(body, spoolInMemory))
	spool := &Spool{SectionReader: io.NewSectionReader(bytes.NewReader(head), 0, int64(len(head)))}
	if err == nil && len(head) == spoolInMemory {
		err = spool.spill(io.MultiReader(bytes.NewReader(head), body))
	}
	if _, ours := errors.AsType[*fs.PathError](err); err != nil && !ours {
		err = models.ErrBodyBroken
	} else if err == nil && spool.Size() > int64(limit) {
		err = tooLarge
	}
	if err != nil {
		spool.Close()
		return nil, err
	}
	return spool, nil
}

func (s *Spool) spill(body io.Reader) (err error) {
	if s.file, err = os.CreateTemp("", "keyward-body-"); err != nil {
		return err
	}
	_ = os.Remove(s.file.Name()) // where an open file can go, not even a crash leaves it behind
	size, err := io.Copy(struct{ io.Writer }{s.file}, body)
	s.SectionReader = io.NewSectionReader(s.file, 0, size)
	return err
}

// Reader returns the body from its start.
func (s *Spool) Reader() io.Reader { return io.NewSectionReader(s, 0, s.Size()) }

// Close frees the spool, if there is one.
func (s *Spool) Close() {
	if s != nil && s.file != nil {
		_, _ = s.file.Close(), os.Remove(s.file.Name())
	}
}
