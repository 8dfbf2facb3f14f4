package audit

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"time"
	"unicode/utf8"

	"keyward/internal/platform/charset"
	"keyward/models"
)

// headSize is how many bytes at the start of a file are used to detect its format.
const headSize = 64 << 10

// record holds the fields of an exported entry as text, by field name.
type record map[string]string

// set adds a field.
// It refuses repeated and unknown fields, because a reader could trust them although they are not signed.
func (r record) set(name, text string) error {
	_, repeated := r[name]
	switch {
	case name == "next_cursor" || name == "data":
		return errors.New("this is a page of the list, not an export; ask for format=jsonl or format=csv")
	case repeated:
		return fmt.Errorf("the entry was changed: it has %s twice", name)
	case !slices.Contains(Columns, name):
		return fmt.Errorf("the entry was changed: %s is not one of its fields", models.Quote(name))
	case !utf8.ValidString(text):
		return fmt.Errorf("the %s is not UTF-8: the file was saved again in another encoding; "+
			"verify it as it was exported", name)
	}
	r[name] = text
	return nil
}

// VerifyExport passes each entry of a CSV or JSON Lines export to the verifier,
// and returns how many entries are valid. The file may have been saved again by an editor or a spreadsheet.
// An error names the line.
func VerifyExport(file io.Reader, verifier *Verifier) (count int64, err error) {
	twice := newRereader(file)
	defer twice.close()
	if err := findFirstKey(twice, verifier); err != nil {
		return 0, err
	}
	again, err := twice.fromStart()
	if err != nil {
		return 0, err
	}
	err = readEntries(again, func(entry *models.AuditEntry) error {
		if err := verifier.Next(entry); err != nil {
			return err
		}
		count++
		return nil
	})
	if err != nil {
		return count, err
	}
	if count == 0 {
		return 0, errors.New("the file has no audit entries")
	}
	return count, verifier.Finish()
}

// findFirstKey tells the verifier if the export begins before its key. It reads no further than it must.
func findFirstKey(file io.Reader, verifier *Verifier) error {
	errKnown := errors.New("the first key is known")
	var keys lineage
	isFirst := true
	err := readEntries(file, func(entry *models.AuditEntry) error {
		if keys.leadsTo(verifier.Key, entry) {
			verifier.startWith(keys.first)
			return errKnown
		}
		if isFirst && isSigned(verifier.Key, entry.Hash, entry.Signature) {
			return errKnown
		}
		isFirst = false
		return nil
	})
	if errors.Is(err, errKnown) {
		return nil
	}
	return err
}

// readEntries visits the entries of an export in either format.
func readEntries(file io.Reader, visit func(*models.AuditEntry) error) error {
	text := bufio.NewReaderSize(charset.NewReader(file), headSize)
	head, err := text.Peek(headSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	read := readCSV
	if bytes.HasPrefix(bytes.TrimSpace(head), []byte("{")) {
		read = readJSONLines
	}
	line, err := read(text, func(fields record) error {
		entry, err := fields.entry()
		if err != nil {
			return err
		}
		return visit(entry)
	})
	if err != nil {
		return fmt.Errorf("line %d: %w", line, err)
	}
	return nil
}

func (r record) entry() (*models.AuditEntry, error) {
	for _, name := range Columns {
		if _, present := r[name]; !present {
			return nil, fmt.Errorf("the entry has no %s", name)
		}
	}
	entry := &models.AuditEntry{
		ID:         r["id"],
		AccountID:  r["account_id"],
		Action:     models.Action(r["action"]),
		ActorID:    r["actor_id"],
		ActorName:  r["actor_name"],
		TargetID:   r["target_id"],
		TargetName: r["target_name"],
		IP:         r["ip"],
		Details:    r["details"],
	}
	// An unreadable sequence number stays zero. The entry's hash then shows that the entry was changed.
	entry.Sequence, _ = strconv.ParseInt(r["sequence"], 10, 64)
	hexFields := map[string]*[]byte{
		"previous_hash": &entry.PreviousHash,
		"hash":          &entry.Hash,
		"signature":     &entry.Signature,
	}
	var err error
	for name, field := range hexFields {
		*field, err = hex.DecodeString(r[name])
		if err != nil {
			return nil, fmt.Errorf("entry %d was changed: its %s is not hexadecimal", entry.Sequence, name)
		}
	}
	entry.Time, err = time.Parse(time.RFC3339, r["time"])
	if err != nil {
		return nil, fmt.Errorf("the time %s of entry %d is not as it was exported; "+
			"a spreadsheet may have rewritten it", models.Quote(r["time"]), entry.Sequence)
	}
	return entry, nil
}
