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
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"keyward/internal/charset"
	"keyward/models"
)

// headSize is how much of a file is looked at to tell its format.
const headSize = 64 << 10

// record is an exported entry's fields, as text by their names.
type record map[string]string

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
	err = read(text, func(line int, fields record) error {
		entry, err := fields.entry()
		if err == nil {
			err = verifier.Next(entry)
		}
		if err != nil {
			return fmt.Errorf("line %d: %w", line, err)
		}
		count++
		return nil
	})
	if err == nil && count == 0 {
		err = errors.New("the file has no audit entries")
	}
	return count, err
}

func readJSONLines(text *bufio.Reader, visit func(line int, fields record) error) error {
	lines := bufio.NewScanner(text)
	lines.Buffer(nil, 4<<20)
	for line := 1; lines.Scan(); line++ {
		var values map[string]json.RawMessage // not a struct, which would take "Action" for "action"
		if models.Trim(lines.Text()) == "" {
			continue
		} else if err := json.Unmarshal(lines.Bytes(), &values); err != nil {
			return fmt.Errorf("line %d is not one whole JSON object: %w", line, err)
		}
		fields := record{}
		for name, value := range values {
			var plain string
			if json.Unmarshal(value, &plain) != nil {
				compact, _ := json.Marshal(value) // as it was stored, even if a tool has spaced or unescaped it
				plain = string(compact)
			}
			fields[name] = plain
		}
		if err := visit(line, fields); err != nil {
			return err
		}
	}
	return lines.Err()
}

func readCSV(text *bufio.Reader, visit func(line int, fields record) error) error {
	// A title may stand above the header, which also shows what parts the cells.
	head, _ := text.Peek(headSize)
	at := bytes.Index(bytes.ToLower(head), []byte("previous_hash"))
	if at < 0 {
		return errors.New("this is not an audit export: it is not JSON Lines, and no CSV header names previous_hash")
	}
	start := bytes.LastIndexAny(head[:at], "\r\n") + 1
	skipped, rows := bytes.Count(head[:start], []byte("\n")), csv.NewReader(text)
	if i := bytes.IndexAny(head[start:], ",;\t|"); i >= 0 {
		rows.Comma = rune(head[start+i])
	}
	rows.FieldsPerRecord, rows.TrimLeadingSpace = -1, rows.Comma != '\t'
	_, _ = text.Discard(start) // it was peeked

	var header []string
	for {
		cells, err := rows.Read()
		if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
			return fmt.Errorf("line %d is not valid CSV: %w", skipped+syntax.Line, syntax.Err)
		} else if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if header == nil {
			header = cells
			continue
		}
		fields := record{}
		for i := range min(len(header), len(cells)) {
			fields[strings.ToLower(models.Trim(header[i]))] = models.FromCell(models.Trim(cells[i]))
		}
		if line, _ := rows.FieldPos(0); models.Trim(strings.Join(cells, "")) != "" {
			if err := visit(skipped+line, fields); err != nil {
				return err
			}
		}
	}
}

func (r record) entry() (*models.AuditEntry, error) {
	if i := slices.IndexFunc(Columns, func(name string) bool { _, has := r[name]; return !has }); i >= 0 {
		return nil, fmt.Errorf("the entry has no %s", Columns[i])
	}
	for name, text := range r {
		if !utf8.ValidString(text) {
			return nil, fmt.Errorf("the %s is not UTF-8: the file was saved again in another encoding; verify it as it was exported", models.Shorten(name, 40))
		}
	}
	entry := &models.AuditEntry{
		ID: r["id"], AccountID: r["account_id"], Action: models.Action(r["action"]), ActorID: r["actor_id"], ActorName: r["actor_name"],
		TargetID: r["target_id"], TargetName: r["target_name"], IP: r["ip"], Details: r["details"],
	}
	// What cannot be read is left at zero, which the entry's hash then shows as a change.
	entry.Sequence, _ = strconv.ParseInt(r["sequence"], 10, 64)
	entry.PreviousHash, _ = hex.DecodeString(r["previous_hash"])
	entry.Hash, _ = hex.DecodeString(r["hash"])
	entry.Signature, _ = hex.DecodeString(r["signature"])
	var err error
	if entry.Time, err = time.Parse(time.RFC3339, r["time"]); err != nil {
		return nil, fmt.Errorf("the time %s of entry %d is not as it was exported; a spreadsheet may have rewritten it", models.Quote(r["time"]), entry.Sequence)
	}
	return entry, nil
}
