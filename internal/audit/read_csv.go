package audit

import (
	"bufio"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"keyward/models"
)

// cellsInTitle allows for a title with a comma or two in it.
const cellsInTitle = 3

var headerSeparator = regexp.MustCompile(`(?i)previous_hash[" ]*([,;\t|])`)

func readCSV(text *bufio.Reader, visit func(record) error) (line int, err error) {
	head, _ := text.Peek(headSize)
	separator := headerSeparator.FindSubmatch(head)
	if separator == nil {
		return 1, errors.New("this is not an audit export: it is not JSON Lines, and no CSV header names previous_hash")
	}
	limiter := &rowLimiter{text: text}
	rows := csv.NewReader(limiter)
	rows.Comma = rune(separator[1][0])
	rows.FieldsPerRecord = -1
	rows.TrimLeadingSpace = rows.Comma != '\t'

	var header []string
	for {
		limiter.startRow()
		cells, err := rows.Read()
		if limiter.exceeded() {
			return limiter.rowLine, errRowTooLong
		}
		if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
			return syntax.Line, fmt.Errorf("this is not valid CSV: %w", syntax.Err)
		}
		if errors.Is(err, io.EOF) {
			return line, nil
		}
		if err != nil {
			return line, err
		}
		line, _ = rows.FieldPos(0)
		filled := countFilled(cells)
		switch {
		case filled == 0: // Skip an empty row.
		case header == nil && filled <= cellsInTitle: // Skip a title above the header.
		case header == nil && !isHeader(cells):
			return line, errors.New("a row stands above the header, where only a title may")
		case header == nil:
			header = cells
		default:
			fields, err := csvRecord(header, cells)
			if err != nil {
				return line, err
			}
			if err := visit(fields); err != nil {
				return line, err
			}
		}
	}
}

func columnName(cell string) string { return strings.ToLower(models.Trim(cell)) }

func csvRecord(header, cells []string) (record, error) {
	fields := record{}
	for i := range max(len(header), len(cells)) {
		var name, text string
		if i < len(header) {
			name = columnName(header[i])
		}
		if i < len(cells) {
			text = models.FromCell(models.Trim(cells[i]))
		}
		if name == "" && text == "" { // an empty column that a spreadsheet added
			continue
		}
		if err := fields.set(name, text); err != nil {
			return nil, err
		}
	}
	return fields, nil
}

func countFilled(cells []string) (count int) {
	for _, cell := range cells {
		if models.Trim(cell) != "" {
			count++
		}
	}
	return count
}

func isHeader(cells []string) bool {
	return slices.ContainsFunc(cells, func(cell string) bool { return columnName(cell) == "previous_hash" })
}
