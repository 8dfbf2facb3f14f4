package audit

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"keyward/internal/platform/charset"
	"keyward/models"
)

// headSize is how much of a file is looked at to tell its format.
const headSize = 64 << 10

// record is an exported entry's fields, as text by their names.
type record map[string]string

// set refuses what a reader of the file could take for a part of the entry, although it is not signed.
func (r record) set(name, text string) error {
	switch _, repeated := r[name]; {
	case name == "next_cursor" || name == "data":
		return errors.New("this is a page of the list, not an export; ask for format=jsonl or format=csv")
	case repeated:
		return fmt.Errorf("the entry was changed: it has %s twice", name)
	case !slices.Contains(Columns, name):
		return fmt.Errorf("the entry was changed: %s is not one of its fields", models.Quote(name))
	case !utf8.ValidString(text):
		return fmt.Errorf("the %s is not UTF-8: the file was saved again in another encoding; verify it as it was exported", name)
	}
	r[name] = text
	return nil
}

// VerifyExport gives the verifier each entry of an export in CSV or JSON Lines, however
// it was saved since, and returns how many hold. An error names the line.
func VerifyExport(file io.Reader, verifier *Verifier) (count int64, err error) {
	text := bufio.NewReaderSize(charset.NewReader(file), headSize)
	head, err := text.Peek(headSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return 0, err
	}
	read := readCSV
	if bytes.HasPrefix(bytes.TrimSpace(head), []byte("{")) {
		read = readJSONLines
	}
	line, err := read(text, func(fields record) error {
		entry, err := fields.entry()
		if err == nil {
			err = verifier.Next(entry)
		}
		if err == nil {
			count++
		}
		return err
	})
	if err != nil {
		return count, fmt.Errorf("line %d: %w", line, err)
	}
	if count == 0 {
		return 0, errors.New("the file has no audit entries")
	}
	return count, nil
}

func readJSONLines(text *bufio.Reader, visit func(record) error) (line int, err error) {
	lines := bufio.NewScanner(text)
	lines.Buffer(nil, maxRowSize)
	for line = 1; lines.Scan(); line++ {
		if object := []byte(models.Trim(lines.Text())); len(object) > 0 {
			fields, err := jsonRecord(object)
			if err == nil {
				err = visit(fields)
			}
			if err != nil {
				return line, err
			}
		}
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return line, errRowTooLong
	}
	return line, lines.Err()
}

// jsonRecord reads field by field, since Unmarshal lets a repeated name pass, and takes "Action" for "action".
func jsonRecord(object []byte) (record, error) {
	if !json.Valid(object) || object[0] != '{' {
		return nil, errors.New("this is not one whole JSON object")
	}
	// Valid JSON gives the decoder no errors.
	fields, decoder := record{}, json.NewDecoder(bytes.NewReader(object))
	for _, _ = decoder.Token(); decoder.More(); {
		var value json.RawMessage
		var text string
		name, _ := decoder.Token()
		_ = decoder.Decode(&value)
		if !utf8.Valid(value) || json.Unmarshal(value, &text) != nil {
			compact, _ := json.Marshal(value) // as it was stored, even if a tool has spaced or unescaped it
			text = string(compact)
		}
		if err := fields.set(fmt.Sprint(name), text); err != nil {
			return nil, err
		}
	}
	return fields, nil
}

func readCSV(text *bufio.Reader, visit func(record) error) (line int, err error) {
	head, _ := text.Peek(headSize)
	separator := headerSeparator.FindSubmatch(head)
	if separator == nil {
		return 1, errors.New("this is not an audit export: it is not JSON Lines, and no CSV header names previous_hash")
	}
	limiter := &rowLimiter{text: text}
	rows := csv.NewReader(limiter)
	rows.Comma = rune(separator[1][0])
	rows.FieldsPerRecord, rows.TrimLeadingSpace = -1, rows.Comma != '\t'

	var header []string
	for {
		limiter.startRow()
		cells, err := rows.Read()
		if limiter.exceeded() {
			return limiter.rowLine, errRowTooLong
		}
		if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
			return syntax.Line, fmt.Errorf("this is not valid CSV: %w", syntax.Err)
		} else if errors.Is(err, io.EOF) {
			return line, nil
		} else if err != nil {
			return line, err
		}
		line, _ = rows.FieldPos(0)
		switch filled := slices.DeleteFunc(slices.Clone(cells), func(cell string) bool { return models.Trim(cell) == "" }); {
		case len(filled) == 0, header == nil && len(filled) <= cellsInTitle:
		case header == nil && !slices.ContainsFunc(cells, func(cell string) bool { return columnName(cell) == "previous_hash" }):
			return line, errors.New("a row stands above the header, where only a title may")
		case header == nil:
			header = cells
		default:
			fields, err := csvRecord(header, cells)
			if err == nil {
				err = visit(fields)
			}
			if err != nil {
				return line, err
			}
		}
	}
}

// cellsInTitle allows for a title with a comma or two in it.
const cellsInTitle = 3

var headerSeparator = regexp.MustCompile(`(?i)previous_hash[" ]*([,;\t|])`)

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

func (r record) entry() (*models.AuditEntry, error) {
	if i := slices.IndexFunc(Columns, func(name string) bool { _, has := r[name]; return !has }); i >= 0 {
		return nil, fmt.Errorf("the entry has no %s", Columns[i])
	}
	entry := &models.AuditEntry{
		ID: r["id"], AccountID: r["account_id"], Action: models.Action(r["action"]), ActorID: r["actor_id"], ActorName: r["actor_name"],
		TargetID: r["target_id"], TargetName: r["target_name"], IP: r["ip"], Details: r["details"],
	}
	// What cannot be read is left at zero, which the entry's hash then shows as a change.
	entry.Sequence, _ = strconv.ParseInt(r["sequence"], 10, 64)
	for name, field := range map[string]*[]byte{"previous_hash": &entry.PreviousHash, "hash": &entry.Hash, "signature": &entry.Signature} {
		var err error
		if *field, err = hex.DecodeString(r[name]); err != nil {
			return nil, fmt.Errorf("entry %d was changed: its %s is not hexadecimal", entry.Sequence, name)
		}
	}
	var err error
	if entry.Time, err = time.Parse(time.RFC3339, r["time"]); err != nil {
		return nil, fmt.Errorf("the time %s of entry %d is not as it was exported; a spreadsheet may have rewritten it", models.Quote(r["time"]), entry.Sequence)
	}
	return entry, nil
}
