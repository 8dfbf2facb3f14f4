package database

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
)

// copiedTable is a table that both databases have.
type copiedTable struct {
	name    string
	columns []copiedColumn
	rows    int
	// written is the checksum of the rows that were read from SQLite.
	written checksum
}

type copiedColumn struct{ Name, Type string }

// listTables returns SQLite's tables with PostgreSQL's columns.
// They are in the order of their creation, so each table follows those that its foreign keys name.
func listTables(ctx context.Context, source *DB, tx pgx.Tx) (tables []*copiedTable, err error) {
	var names []string
	const ofSQLite = `SELECT name FROM sqlite_schema
		WHERE type = 'table' AND name NOT LIKE 'sqlite%' AND name <> 'schema_versions' ORDER BY rowid`
	if err := source.Read(ctx).Raw(ofSQLite).Scan(&names).Error; err != nil {
		return nil, err
	}
	const ofPostgres = `SELECT column_name, data_type FROM information_schema.columns
		WHERE table_schema = current_schema() AND table_name = $1 ORDER BY ordinal_position`
	for _, name := range names {
		table := &copiedTable{name: name}
		rows, _ := tx.Query(ctx, ofPostgres, name) // CollectRows returns the error.
		if table.columns, err = pgx.CollectRows(rows, pgx.RowToStructByPos[copiedColumn]); err != nil {
			return nil, err
		}
		if len(table.columns) == 0 {
			return nil, fmt.Errorf("the SQLite database has the table %s, which is not Keyward's; drop it first", name)
		}
		count := "SELECT COUNT(*) FROM " + table.quotedName()
		if err := source.Read(ctx).Raw(count).Scan(&table.rows).Error; err != nil {
			return nil, err
		}
		tables = append(tables, table)
	}
	return tables, nil
}

func (t *copiedTable) quotedName() string { return pgx.Identifier{t.name}.Sanitize() }

func (t *copiedTable) copy(ctx context.Context, source *sql.DB, tx pgx.Tx, count func()) error {
	reader, err := t.newReader()
	if err != nil {
		return err
	}
	rows, err := source.QueryContext(ctx, reader.query)
	if err != nil {
		return err
	}
	defer rows.Close() //nolint:errcheck // rows.Err has the error that matters.
	var names []string
	for _, column := range t.columns {
		names = append(names, column.Name)
	}
	_, err = tx.CopyFrom(ctx, pgx.Identifier{t.name}, names, pgx.CopyFromFunc(func() ([]any, error) {
		if !rows.Next() {
			return nil, rows.Err()
		}
		count()
		return reader.read(rows)
	}))
	t.written = reader.sum
	if err != nil {
		return err
	}
	_, err = tx.Exec(ctx, "ANALYZE "+t.quotedName())
	return err
}

// compare reads the table back from PostgreSQL.
func (t *copiedTable) compare(ctx context.Context, tx pgx.Tx, count func()) error {
	reader, err := t.newReader()
	if err != nil {
		return err
	}
	rows, _ := tx.Query(ctx, reader.query) // rows.Err returns the error.
	defer rows.Close()
	for rows.Next() {
		count()
		if _, err := reader.read(rows); err != nil {
			return err
		}
	}
	switch {
	case rows.Err() != nil:
		return rows.Err()
	case reader.sum.rows != t.rows:
		return fmt.Errorf("SQLite has %d rows, and PostgreSQL has %d", t.rows, reader.sum.rows)
	case reader.sum != t.written:
		return errors.New("the rows in PostgreSQL differ from those in SQLite")
	default:
		return nil
	}
}

// checksum adds up the hashes of rows, so their order does not matter.
type checksum struct {
	rows   int
	hashes uint64
}

// rowReader gives a table's rows the same Go types, whichever database they come from.
type rowReader struct {
	query string
	// targets has two entries for each column: whether it is null, and its value.
	// The first is needed because the SQLite driver returns nil for an empty BLOB too.
	targets []any
	hash    hash.Hash
	sum     checksum
}

func (t *copiedTable) newReader() (*rowReader, error) {
	reader := &rowReader{hash: sha256.New()}
	var selected []string
	for _, column := range t.columns {
		var target any
		switch column.Type {
		case "text":
			target = new(sql.NullString)
		case "bigint", "integer":
			target = new(sql.NullInt64)
		case "boolean":
			target = new(sql.NullBool)
		case "timestamp with time zone":
			target = new(sql.NullTime)
		case "bytea":
			target = new([]byte)
		default:
			return nil, fmt.Errorf("the column %s has the type %s, which cannot be copied", column.Name, column.Type)
		}
		name := pgx.Identifier{column.Name}.Sanitize()
		selected = append(selected, name+" IS NULL", name)
		reader.targets = append(reader.targets, new(bool), target)
	}
	reader.query = "SELECT " + strings.Join(selected, ", ") + " FROM " + t.quotedName()
	return reader, nil
}

// read returns the current row's values, and adds them to the checksum.
func (r *rowReader) read(row Row) ([]any, error) {
	if err := row.Scan(r.targets...); err != nil {
		return nil, err
	}
	r.hash.Reset()
	values := make([]any, len(r.targets)/2)
	for i := range values {
		if isNull := r.targets[2*i].(*bool); *isNull {
			r.hash.Write([]byte("null,"))
			continue
		}
		var content []byte
		values[i], content = valueOf(r.targets[2*i+1])
		r.hash.Write([]byte(strconv.Itoa(len(content)) + ":"))
		r.hash.Write(content)
	}
	r.sum.rows++
	r.sum.hashes += binary.BigEndian.Uint64(r.hash.Sum(nil))
	return values, nil
}

// valueOf returns a scanned value that is not null, and its bytes for the checksum.
func valueOf(target any) (value any, content []byte) {
	switch scanned := target.(type) {
	case *sql.NullString:
		return scanned.String, []byte(scanned.String)
	case *sql.NullInt64:
		return scanned.Int64, strconv.AppendInt(nil, scanned.Int64, 10)
	case *sql.NullBool:
		return scanned.Bool, strconv.AppendBool(nil, scanned.Bool)
	case *sql.NullTime:
		return scanned.Time, scanned.Time.UTC().AppendFormat(nil, time.RFC3339Nano)
	default:
		if content = *target.(*[]byte); content == nil {
			content = []byte{}
		}
		return content, content
	}
}
