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

// maxTitleLines is how many lines at the top of a file are searched for the headings.
const maxTitleLines = 50

// AWS also quotes a list of usage plans with apostrophes.
var singleQuotedList = regexp.MustCompile(`(?m)(^|,)'([\w-]+(?:, ?[\w-]+)+)'(,|$)`)

type headings struct {
	line      int
	offset    int // where the line after the headings starts
	separator rune
	names     []string
	columns   map[string]int
}

func newCSVReader(content []byte, separator rune) *csv.Reader {
	reader := csv.NewReader(bytes.NewReader(content))
	reader.Comma = separator
	reader.FieldsPerRecord = -1
	reader.TrimLeadingSpace = separator != '\t'
	// MySQL's tab-separated output quotes nothing, JSON cells included.
	reader.LazyQuotes = separator == '\t'
	return reader
}

// findHeadings finds the first line that names the format's secret column.
// It chooses the separator that splits that line into the most columns.
func findHeadings(content []byte, f format) (found headings, err error) {
	for line := range bytes.Lines(content) {
		found.line++
		found.offset += len(line)
		if found.line > maxTitleLines {
			break
		}
		for _, separator := range ",;\t|" {
			names, _ := newCSVReader(line, separator).Read() // A line that is not valid CSV is skipped.
			columns := map[string]int{}
			for i, name := range names {
				names[i] = columnName(name)
				columns[names[i]] = i
			}
			if f.hasSecretIn(columns) && len(names) > len(found.names) {
				found.separator = separator
				found.names = names
				found.columns = columns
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
	reader := newCSVReader(body, h.separator)
	for {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
			const problem = "Its quotes do not pair up. Within a quoted cell, write a quote twice."
			each(record{line: h.line + syntax.StartLine, problem: problem})
			continue
		}
		if err != nil {
			return err
		}
		if !anyFilled(cells) || h.areRepeatedBy(cells) {
			continue
		}
		line, _ := reader.FieldPos(0)
		row := record{line: h.line + line, columns: h.columns, cells: cells}
		lacksNewline := reader.InputOffset() == int64(len(body)) && !bytes.HasSuffix(body, []byte("\n"))
		switch {
		case len(cells) > len(h.names) && anyFilled(cells[len(h.names):]):
			row.problem = fmt.Sprintf("It has more cells than the %d headings. Quote a cell that contains %q.",
				len(h.names), h.separator)
		case len(cells) < len(h.names) && lacksNewline && anyFilled(h.names[len(cells):]):
			row.problem = "It stops short at the end of the file, which may have been cut off."
		case reader.LazyQuotes && slices.ContainsFunc(cells, containsTab):
			row.problem = "Its quotes do not pair up."
		}
		each(row)
	}
}

func anyFilled(cells []string) bool {
	return slices.ContainsFunc(cells, func(cell string) bool { return models.Trim(cell) != "" })
}

func containsTab(cell string) bool { return strings.Contains(cell, "\t") }

// areRepeatedBy reports whether a row repeats the headings, which happens when files were joined.
func (h headings) areRepeatedBy(cells []string) bool {
	return slices.EqualFunc(cells, h.names, func(cell, name string) bool { return columnName(cell) == name })
}
