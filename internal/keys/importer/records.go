package importer

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"keyward/models"
)

// record is a row of a table, or an object of JSON or YAML.
type record struct {
	line    int
	columns map[string]int
	cells   []string
	// problem says why it could not be read at all.
	problem string
}

// nulls is how databases and scripts write that a cell has no value.
var nulls = []string{"NULL", "null", `\N`, "None", "NaN", "NaT"}

// get returns the first of some columns that has a value.
func (r *record) get(columns ...string) string {
	for _, column := range columns {
		if i, has := r.columns[column]; has && i < len(r.cells) {
			if cell := models.Trim(r.cells[i]); cell != "" && (column == "name" && cell == "None" || !slices.Contains(nulls, cell)) {
				return cell
			}
		}
	}
	return ""
}

// columnName makes one of expires_at, expiresAt and "Expires At".
func columnName(heading string) string {
	return strings.Map(func(c rune) rune {
		if unicode.IsLetter(c) || unicode.IsDigit(c) {
			return unicode.ToLower(c)
		}
		return -1
	}, heading)
}

func (f format) hasSecretIn(columns map[string]int) bool {
	return slices.ContainsFunc(f.secret, func(name string) bool { _, has := columns[name]; return has })
}

func (f format) errNoRows() error {
	return fmt.Errorf("no row or heading has the %s column that this format needs; check --from", models.Alternatives(f.secret))
}

func countLines(content []byte) int { return 1 + bytes.Count(content, []byte("\n")) }

// A YAML file starts, after any comments, with a document marker or with a key.
var yamlStart = regexp.MustCompile(`^(\s*#.*\n)*\s*(---|(_format_version|_info|_transform|_workspace|consumers|services|items):)`)

func readRecords(content []byte, f format, each func(record)) error {
	content = bytes.ReplaceAll(bytes.ReplaceAll(content, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	switch start := bytes.TrimSpace(content); {
	case len(start) == 0:
		return errors.New("the file is empty")
	case bytes.HasPrefix(start, []byte("PK\x03\x04")), bytes.HasPrefix(start, []byte("\x1f\u2039")), bytes.HasPrefix(start, []byte("SQLite format 3")):
		return errors.New("this is a workbook, an archive or a database; export the keys' table from it as CSV")
	case start[0] == '{' || start[0] == '[':
		return readJSON(content, f, each)
	case yamlStart.Match(start[:min(len(start), 4096)]):
		return readYAML(content, f, each)
	default:
		return readTable(content, f, each)
	}
}
