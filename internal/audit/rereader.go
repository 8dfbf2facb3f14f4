package audit

import (
	"bytes"
	"fmt"
	"io"
	"os"
)

// maxKeptInMemory is enough for the start of an export, which is all that is read twice unless its key has changed.
const maxKeptInMemory = 1 << 20

// rereader lets a file be read a second time. If the file is a pipe, it keeps what was read.
type rereader struct {
	file io.Reader
	// seeker is nil for a pipe.
	seeker io.Seeker
	start  int64

	memory   bytes.Buffer
	overflow *os.File
}

func newRereader(file io.Reader) *rereader {
	r := &rereader{file: file}
	if seeker, ok := file.(io.Seeker); ok {
		if start, err := seeker.Seek(0, io.SeekCurrent); err == nil {
			r.seeker = seeker
			r.start = start
		}
	}
	return r
}

func (r *rereader) Read(into []byte) (int, error) {
	count, err := r.file.Read(into)
	if r.seeker == nil {
		if err := r.keep(into[:count]); err != nil {
			return 0, fmt.Errorf("cannot keep the input in a temporary file, so name a file instead: %w", err)
		}
	}
	return count, err
}

func (r *rereader) keep(content []byte) (err error) {
	if r.memory.Len() < maxKeptInMemory {
		r.memory.Write(content)
		return nil
	}
	if r.overflow == nil {
		if r.overflow, err = os.CreateTemp("", "keyward-audit-*"); err != nil {
			return err
		}
	}
	_, err = r.overflow.Write(content)
	return err
}

// fromStart returns the whole file. Read must not be called afterwards.
func (r *rereader) fromStart() (io.Reader, error) {
	switch {
	case r.seeker != nil:
		_, err := r.seeker.Seek(r.start, io.SeekStart)
		return r.file, err
	case r.overflow != nil:
		_, err := r.overflow.Seek(0, io.SeekStart)
		return io.MultiReader(&r.memory, r.overflow, r.file), err
	default:
		return io.MultiReader(&r.memory, r.file), nil
	}
}

// close deletes the temporary file.
func (r *rereader) close() {
	if r.overflow != nil {
		_ = r.overflow.Close()
		_ = os.Remove(r.overflow.Name())
	}
}
