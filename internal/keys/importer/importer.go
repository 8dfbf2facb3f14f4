// Package importer imports the keys of another system, so that customers can keep using the keys they have.
//
// An import has two steps. Read parses and validates a whole file without touching the database.
// Store.Import then writes all of the keys in one transaction.
package importer

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"keyward/internal/platform/charset"
	"keyward/models"
)

// MaxFileSize has room for two million rows of the widest format.
const MaxFileSize = 1 << 30

// Options holds what the importer needs to know and cannot read from the file.
type Options struct {
	Format string
	// Scopes are given to a row that names no scopes. AllScopes are given to a row that names "*".
	Scopes, AllScopes []string
	// APIHasNoScopes lets a row have no scopes.
	APIHasNoScopes bool
	// ByOwner gives each of the file's owners an account, under that external id.
	ByOwner bool
	// APIs, if not empty, skips the keys of all other APIs.
	APIs []string
	// WithoutLimits leaves out the other system's rate limits and remaining uses.
	WithoutLimits bool
	// DateOrder is "dmy" or "mdy". It says how to read an ambiguous date such as 04/03/2030.
	DateOrder string
	// ExpireAfter, if set, makes each key expire at most this long after its creation.
	ExpireAfter time.Duration
	// TestPrefix marks a key as a test key if the key starts with it and the row names no environment.
	TestPrefix string
	Now        time.Time
	// Progress, if set, is called as each stage of the import advances.
	Progress func(stage string, done, total int)
}

func (o Options) progress(stage string, done, total int) {
	if o.Progress != nil {
		o.Progress(stage, done, total)
	}
}

// Row is one key of a file.
type Row struct {
	Line   int
	Key    models.Key
	Secret models.KeySecret
	// Account is an account's id or name, and Owner is an external id.
	// If both are empty, the key goes to the account that the command names.
	Account, Owner string
}

// File is a parsed file in which every row is valid.
type File struct {
	Format string
	Rows   []*Row
	// Notes maps each remark for the operator to the number of rows that the remark applies to.
	Notes map[string]int
	// Warnings say how the file as a whole may lock customers out, or let the wrong keys in.
	Warnings []string
}

// BadRowsError names every row that cannot be imported.
type BadRowsError struct{ Problems []string }

func (e *BadRowsError) Error() string {
	rows := models.Plural(int64(len(e.Problems)), "row")
	return fmt.Sprintf("%s cannot be imported, so nothing was:\n%s", rows, strings.Join(e.Problems, "\n"))
}

// Formats returns the names of the formats.
func Formats() []string { return slices.Sorted(maps.Keys(formats)) }

// Read parses and validates a whole file. Its errors never contain a secret or a hash.
func Read(content []byte, options Options) (*File, error) {
	format, known := formats[options.Format]
	if !known {
		return nil, fmt.Errorf("there is no format %s; use %s",
			models.Quote(options.Format), models.Alternatives(Formats()))
	}
	content = charset.Decode(content)
	r := newFileReader(format, options)
	err := r.readAll(content)
	// One date such as 31/01/2030 shows the order of all dates in the file.
	// If some dates were ambiguous, read the file again with that order.
	if order := r.dates.inferredOrder(); err == nil && r.dates.ambiguous && order != "" {
		options.DateOrder = order
		r = newFileReader(format, options)
		err = r.readAll(content)
	}
	switch {
	case err != nil:
		return nil, err
	case len(r.problems) > 0:
		return nil, &BadRowsError{r.problems}
	default:
		return &r.file, r.checkAPIs()
	}
}

// fileReader holds the state of one pass over a file.
type fileReader struct {
	Options
	format   format
	file     File
	problems []string
	dates    dateParser

	byHash map[string]*Row
	// hints counts the rows that share each hint.
	hints map[string]int
	// ownerKind is the tokenable_type of the first row of a Sanctum file.
	ownerKind string
	// keysOfAPI counts the rows that name each API.
	keysOfAPI map[string]int
}

func newFileReader(format format, options Options) *fileReader {
	return &fileReader{
		Options:   options,
		format:    format,
		dates:     dateParser{order: options.DateOrder},
		file:      File{Format: options.Format, Notes: map[string]int{}},
		byHash:    map[string]*Row{},
		hints:     map[string]int{},
		keysOfAPI: map[string]int{},
	}
}

func (r *fileReader) readAll(content []byte) error {
	lines := countLines(content)
	facts, err := readRecords(content, r.format, func(record record) {
		r.progress("Reading", record.line, lines)
		row := &rowReader{fileReader: r, record: record, Row: Row{Line: record.line}}
		if record.problem == "" && row.isWanted() {
			row.read()
			row.add()
		}
		if problem := cmp.Or(record.problem, strings.Join(row.mistakes, " ")); problem != "" {
			r.problems = append(r.problems, fmt.Sprintf("line %d: %s", record.line, problem))
		}
	})
	r.warnAbout(facts)
	return err
}

func (r *rowReader) add() {
	if len(r.mistakes) > 0 {
		return
	}
	earlier := r.byHash[string(r.Secret.Hash)]
	hint := string(r.Secret.Hint)
	switch {
	case earlier != nil && r.format.lastWins:
		*earlier = r.Row
	case earlier != nil:
		r.reject("Line %d has the same key.", earlier.Line)
	case hint != "" && r.hints[hint] == models.MaxSharingHint:
		r.reject("More than %d keys start with this prefix, "+
			"and each request would have to be tried against all of them. Give longer prefixes.",
			models.MaxSharingHint)
	default:
		row := new(r.Row)
		r.file.Rows = append(r.file.Rows, row)
		r.byHash[string(r.Secret.Hash)] = row
		r.hints[hint]++
	}
}
