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
	// lostRules names the Kong rules on the key's consumer that have no equivalent.
	lostRules []string
	// problem, if set, says why the record could not be parsed.
	problem string
}

// nulls lists the ways in which databases and scripts write an empty cell.
var nulls = []string{"NULL", "null", `\N`, "None", "NaN", "nan", "NaT", "NA", "<NA>"}

// get returns the value of the first of the columns that is not empty.
func (r *record) get(columns ...string) string {
	for _, column := range columns {
		i, has := r.columns[column]
		if !has || i >= len(r.cells) {
			continue
		}
		cell := models.Trim(r.cells[i])
		if cell != "" && (!slices.Contains(nulls, cell) || couldBeName(column, cell)) {
			return cell
		}
	}
	return ""
}

// couldBeName reports whether one of the nulls can also be the real name of a key, an account or a user.
func couldBeName(column, cell string) bool {
	if cell == "None" {
		return column == "name"
	}
	return (cell == "NA" || cell == "nan") && slices.Contains([]string{"name", "account", "username"}, column)
}

// columnName normalizes a heading, so that expires_at, expiresAt and "Expires At" all become "expiresat".
func columnName(heading string) string {
	return strings.Map(func(c rune) rune {
		if unicode.IsLetter(c) || unicode.IsDigit(c) {
			return unicode.ToLower(c)
		}
		return -1
	}, heading)
}

func (f format) hasSecretIn(columns map[string]int) bool {
	return slices.ContainsFunc(f.secret, func(name string) bool {
		_, has := columns[name]
		return has
	})
}

func (f format) errNoRows() error {
	return fmt.Errorf("no row or heading has the %s column that this format needs; check --from",
		models.Alternatives(f.secret))
}

func countLines(content []byte) int { return 1 + bytes.Count(content, []byte("\n")) }

// A YAML file starts, after any comments, with a document marker or with a key.
var yamlStart = regexp.MustCompile(
	`^(\s*#.*\n)*\s*(---|(_format_version|_info|_transform|_workspace|consumers|services|items|NextToken):)`)

// codeFence matches the lines that Markdown puts around a pasted file.
var codeFence = regexp.MustCompile("(?m)^```\\w* *$")

// isBinaryFile recognizes the first bytes of a zip, gzip or SQLite file.
// The content is already decoded as text, which has turned gzip's second byte into U+2039.
func isBinaryFile(start []byte) bool {
	return bytes.HasPrefix(start, []byte("PK\x03\x04")) ||
		bytes.HasPrefix(start, []byte("\x1f\u2039")) ||
		bytes.HasPrefix(start, []byte("SQLite format 3"))
}

// readRecords detects whether the content is JSON, YAML or a table, and calls each with every record.
func readRecords(content []byte, f format, each func(record)) (facts fileFacts, err error) {
	walker := &objectWalker{format: f, each: each}
	content = bytes.ReplaceAll(content, []byte("\r\n"), []byte("\n"))
	content = bytes.ReplaceAll(content, []byte("\r"), []byte("\n"))
	if bytes.HasPrefix(bytes.TrimSpace(content), []byte("```")) {
		content = codeFence.ReplaceAll(content, nil)
	}
	start := bytes.TrimSpace(content)
	switch {
	case len(start) == 0:
		err = errors.New("the file is empty")
	case isBinaryFile(start):
		err = errors.New("this is a workbook, an archive or a database; export the keys' table from it as CSV")
	case start[0] == '{' || start[0] == '[':
		err = walker.readJSON(content)
	case commentedJSON.Match(start[:min(len(start), 4096)]):
		err = errComment(countLines(content[:bytes.IndexAny(content, "/#")]))
	case yamlStart.Match(start[:min(len(start), 4096)]):
		err = walker.readYAML(content)
	default:
		err = readTable(content, f, each)
	}
	return walker.facts, err
}
