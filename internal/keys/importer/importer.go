// Package importer brings in the keys of another system, so that its customers go on sending what they have.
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

// Options is what a file does not say itself.
type Options struct {
	Format string
	// Scopes are for a row that names none, and AllScopes for one that names *.
	Scopes, AllScopes []string
	// ByOwner gives each of the file's owners an account, under that external id.
	ByOwner bool
	// DateOrder is "dmy" or "mdy", for dates that do not show it.
	DateOrder string
	// ExpireAfter ends each key that long after it was created, at the latest.
	ExpireAfter time.Duration
	// TestPrefix starts the keys that are for the sandbox, where no column says so.
	TestPrefix string
	Now        time.Time
	// Progress hears how far a stage has come.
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
	// Account is an id or a name, and Owner an external id. With neither, the key goes to the command's account.
	Account, Owner string
}

// File is what was read, all of it good.
type File struct {
	Format string
	Rows   []*Row
	// Notes counts the rows of which something is worth knowing, by what that is.
	Notes map[string]int
}

// BadRowsError names every row that cannot be imported.
type BadRowsError struct{ Problems []string }

func (e *BadRowsError) Error() string {
	return fmt.Sprintf("%s cannot be imported, so nothing was:\n%s", models.Plural(int64(len(e.Problems)), "row"), strings.Join(e.Problems, "\n"))
}

// Formats returns the names of the formats.
func Formats() []string { return slices.Sorted(maps.Keys(formats)) }

// Read checks a whole file. No error repeats a secret or a hash.
func Read(content []byte, options Options) (*File, error) {
	format, known := formats[options.Format]
	if !known {
		return nil, fmt.Errorf("there is no format %s; use %s", models.Quote(options.Format), models.Alternatives(Formats()))
	}
	content = charset.Decode(content)
	r := newReading(format, options)
	err := r.readAll(content)
	// One date such as 31/01/2030 shows how the file's others are meant.
	if order := r.dates.shownOrder(); err == nil && r.dates.ambiguous && order != "" {
		options.DateOrder = order
		r = newReading(format, options)
		err = r.readAll(content)
	}
	switch {
	case err != nil:
		return nil, err
	case len(r.problems) > 0:
		return nil, &BadRowsError{r.problems}
	default:
		return &r.file, nil
	}
}

// reading is one pass over a file.
type reading struct {
	Options
	format   format
	file     File
	problems []string
	dates    dates

	byHash    map[string]*Row
	hints     map[string]int
	ownerKind string
}

func newReading(format format, options Options) *reading {
	return &reading{
		Options: options, format: format, dates: dates{order: options.DateOrder},
		file: File{Format: options.Format, Notes: map[string]int{}}, byHash: map[string]*Row{}, hints: map[string]int{},
	}
}

func (r *reading) readAll(content []byte) error {
	lines := countLines(content)
	return readRecords(content, r.format, func(record record) {
		r.progress("Reading", record.line, lines)
		row := &rowReader{reading: r, record: record, Row: Row{Line: record.line}}
		if record.problem == "" {
			row.read()
			row.add()
		}
		if problem := cmp.Or(record.problem, strings.Join(row.mistakes, " ")); problem != "" {
			r.problems = append(r.problems, fmt.Sprintf("line %d: %s", record.line, problem))
		}
	})
}

func (r *rowReader) add() {
	if len(r.mistakes) > 0 {
		return
	}
	switch earlier, hint := r.byHash[string(r.Secret.Hash)], string(r.Secret.Hint); {
	case earlier != nil && r.format.lastWins:
		*earlier = r.Row
	case earlier != nil:
		r.reject("Line %d has the same key.", earlier.Line)
	case hint != "" && r.hints[hint] == models.MaxSharingHint:
		r.reject("More than %d keys start with this prefix, and each request would have to be tried against all of them. Give longer prefixes.", models.MaxSharingHint)
	default:
		row := new(r.Row)
		r.file.Rows, r.byHash[string(r.Secret.Hash)] = append(r.file.Rows, row), row
		r.hints[hint]++
	}
}
