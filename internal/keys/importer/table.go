package importer

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"keyward/models"
)

// maxTitleLines is how far down the headings can be.
const maxTitleLines = 50

// AWS also quotes a list of usage plans with apostrophes.
var singleQuotedList = regexp.MustCompile(`(?m)(^|,)'([\w-]+(?:, ?[\w-]+)+)'(,|$)`)

type headings struct {
	line, offset int // the offset is that of the next line
	separator    rune
	names        []string
	columns      map[string]int
}

func newCSVReader(content []byte, separator rune) *csv.Reader {
	reader := csv.NewReader(bytes.NewReader(content))
	reader.Comma, reader.FieldsPerRecord, reader.TrimLeadingSpace = separator, -1, separator != '\t'
	// MySQL's tab-separated output quotes nothing, JSON cells included.
	reader.LazyQuotes = separator == '\t'
	return reader
}

// findHeadings takes the first line that names the format's secret, with the separator that splits it most.
func findHeadings(content []byte, f format) (found headings, err error) {
	for line := range bytes.Lines(content) {
		if found.line, found.offset = found.line+1, found.offset+len(line); found.line > maxTitleLines {
			break
		}
		for _, separator := range ",;\t|" {
			names, _ := newCSVReader(line, separator).Read() // a line that cannot be read is not the one
			columns := map[string]int{}
			for i, name := range names {
				names[i] = columnName(name)
				columns[names[i]] = i
			}
			if f.hasSecretIn(columns) && len(names) > len(found.names) {
				found.separator, found.names, found.columns = separator, names, columns
			}
		}
		if found.names != nil {
			return found, found.check(f)
		}
	}
	return found, f.errNoRows()
}

func (h headings) check(f format) error {
	for _, name := range f.needs {
		if _, has := h.columns[name]; !has {
			return fmt.Errorf("line %d: the headings lack the %s column that this format needs", h.line, name)
		}
	}
	for i, name := range h.names {
		if name != "" && h.columns[name] != i {
			return fmt.Errorf("line %d: two columns are named %s", h.line, quote(name))
		}
	}
	return nil
}

func readTable(content []byte, f format, each func(record)) error {
	if f.lastWins {
		content = singleQuotedList.ReplaceAll(content, []byte(`$1"$2"$3`))
	}
	h, err := findHeadings(content, f)
	if err != nil {
		return err
	}
	body := content[h.offset:]
	for reader := newCSVReader(body, h.separator); ; {
		cells, err := reader.Read()
		if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
			each(record{line: h.line + syntax.StartLine, problem: "Its quotes do not pair up. Within a quoted cell, write a quote twice."})
			continue
		} else if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		line, _ := reader.FieldPos(0)
		row, isFilled := record{line: h.line + line, columns: h.columns, cells: cells}, func(cell string) bool { return models.Trim(cell) != "" }
		switch {
		case !slices.ContainsFunc(cells, isFilled), h.areRepeatedBy(cells):
			continue
		case len(cells) > len(h.names) && slices.ContainsFunc(cells[len(h.names):], isFilled):
			row.problem = fmt.Sprintf("It has more cells than the %d headings. Quote a cell that contains %q.", len(h.names), h.separator)
		case len(cells) < len(h.names) && reader.InputOffset() == int64(len(body)) && !bytes.HasSuffix(body, []byte("\n")) && slices.ContainsFunc(h.names[len(cells):], isFilled):
			row.problem = "It stops short at the end of the file, which may have been cut off."
		case reader.LazyQuotes && slices.ContainsFunc(cells, func(cell string) bool { return strings.Contains(cell, "\t") }):
			row.problem = "Its quotes do not pair up."
		}
		each(row)
	}
}

// areRepeatedBy finds the headings again, as in files that were joined.
func (h headings) areRepeatedBy(cells []string) bool {
	return slices.EqualFunc(cells, h.names, func(cell, name string) bool { return columnName(cell) == name })
}
