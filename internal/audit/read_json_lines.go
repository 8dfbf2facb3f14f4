package audit

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"unicode/utf8"

	"keyward/models"
)

func readJSONLines(text *bufio.Reader, visit func(record) error) (line int, err error) {
	lines := bufio.NewScanner(text)
	lines.Buffer(nil, maxRowSize)
	for line = 1; lines.Scan(); line++ {
		object := []byte(models.Trim(lines.Text()))
		if len(object) == 0 {
			continue
		}
		fields, err := jsonRecord(object)
		if err != nil {
			return line, err
		}
		if err := visit(fields); err != nil {
			return line, err
		}
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return line, errRowTooLong
	}
	return line, lines.Err()
}

// jsonRecord reads an object field by field,
// because json.Unmarshal accepts repeated names and ignores their case.
func jsonRecord(object []byte) (record, error) {
	if !json.Valid(object) || object[0] != '{' {
		return nil, errors.New("this is not one whole JSON object")
	}
	// The JSON is valid, so the decoder cannot fail.
	fields := record{}
	decoder := json.NewDecoder(bytes.NewReader(object))
	_, _ = decoder.Token() // Skip the opening brace.
	for decoder.More() {
		var value json.RawMessage
		var text string
		name, _ := decoder.Token()
		_ = decoder.Decode(&value)
		if !utf8.Valid(value) || json.Unmarshal(value, &text) != nil {
			// Marshal restores the stored form, even if a tool has added spaces or removed escapes.
			compact, _ := json.Marshal(value)
			text = string(compact)
		}
		if err := fields.set(fmt.Sprint(name), text); err != nil {
			return nil, err
		}
	}
	return fields, nil
}
