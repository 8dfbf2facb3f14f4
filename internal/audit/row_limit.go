package audit

import (
	"bufio"
	"bytes"
	"fmt"
)

// maxRowSize bounds a line of JSON Lines or a row of CSV. No entry comes near it.
const maxRowSize = 4 << 20

var errRowTooLong = fmt.Errorf(
	"this line is longer than the limit of %d MiB, so it is not an audit entry", maxRowSize>>20)

// rowLimiter stops a CSV reader at a row that is too long. A row can span many lines, inside quotes.
// Each Read ends at a line's end, so the CSV reader never reads ahead into the next row.
type rowLimiter struct {
	text *bufio.Reader
	// linesRead counts whole lines, and rowLine is the line on which the current row starts.
	linesRead, rowLine int
	rowSize            int
}

func (r *rowLimiter) startRow() { r.rowSize = 0 }

func (r *rowLimiter) exceeded() bool { return r.rowSize > maxRowSize }

func (r *rowLimiter) Read(buffer []byte) (int, error) {
	if r.exceeded() {
		return 0, errRowTooLong
	}
	if _, err := r.text.Peek(1); err != nil {
		return 0, err
	}
	part, _ := r.text.Peek(min(len(buffer), r.text.Buffered())) // It cannot fail for buffered bytes.
	if r.rowSize == 0 {
		r.rowLine = r.linesRead + 1
	}
	if end := bytes.IndexByte(part, '\n'); end >= 0 {
		part = part[:end+1]
		r.linesRead++
	}
	// The CSV reader skips empty lines before a row.
	if r.rowSize > 0 || len(bytes.Trim(part, "\r\n")) > 0 {
		r.rowSize += len(part)
	}
	return r.text.Read(buffer[:len(part)])
}
