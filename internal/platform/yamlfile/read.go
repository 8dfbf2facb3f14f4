package yamlfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
)

const chunkSize = 1 << 20

// Read returns the content of a file of at most limit bytes, which is a whole number of MiB.
func Read(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	content, err := ReadOpen(file, path, limit)
	return content, errors.Join(err, file.Close())
}

// ReadOpen is Read for an open file, such as standard input. A regular file over the limit is refused unread.
// A pipe has no size, so it is read until it passes the limit.
func ReadOpen(file *os.File, name string, limit int64) ([]byte, error) {
	tooLarge := fmt.Errorf("%s is larger than such a file can be, %d MiB", name, limit>>20)
	size := unreadSize(file)
	if size > limit {
		return nil, tooLarge
	}

	// Chunks are joined only at the end, so that input which is refused is never copied.
	// A regular file fits in the first chunk, and the extra byte finds its end.
	var chunks [][]byte
	var total int64
	for next := size + 1; ; next = chunkSize {
		chunk := make([]byte, next)
		count, err := io.ReadFull(file, chunk)
		chunks = append(chunks, chunk[:count])
		total += int64(count)
		switch {
		case total > limit:
			return nil, tooLarge
		case err == nil:
		case !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF):
			return nil, err
		case len(chunks) == 1:
			return chunks[0], nil
		default:
			return bytes.Join(chunks, nil), nil
		}
	}
}

// unreadSize returns the number of bytes left in a regular file, or 0 if that is unknown.
func unreadSize(file *os.File) int64 {
	info, err := file.Stat()
	if err != nil {
		return 0
	}
	if !info.Mode().IsRegular() {
		return 0
	}
	position, err := file.Seek(0, io.SeekCurrent)
	if err != nil {
		return 0
	}
	return max(0, info.Size()-position)
}
