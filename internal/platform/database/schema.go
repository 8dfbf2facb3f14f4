package database

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"
)

// findSchema checks that there is a schema for the tables, and adds an unusual one to the description.
// Keyward's schema is the first one in search_path that exists and that the user may use.
func (db *DB) findSchema(ctx context.Context, connection *pgx.Conn) error {
	ctx, cancel := context.WithTimeout(ctx, ReadLimit)
	defer cancel()
	var schema, searchPath string
	const query = "SELECT COALESCE(current_schema(), ''), current_setting('search_path')"
	if err := connection.QueryRow(ctx, query, unprepared).Scan(&schema, &searchPath); err != nil {
		return fmt.Errorf("cannot read from %s: %w", db.description, err)
	}
	if schema == "" {
		return fmt.Errorf("%s has no schema that its user may use in the search_path (%s)\n"+
			"Create the schema with the URL's user as its owner, or correct search_path", db.description, searchPath)
	}
	if schema != "public" {
		db.description += " (schema " + schema + ")"
	}
	return nil
}

// hasTable looks only in Keyward's schema. A later one in search_path may have another program's table of that name.
func (db *DB) hasTable(ctx context.Context, name string) (found bool, err error) {
	const query = "SELECT EXISTS (SELECT 1 FROM pg_tables WHERE schemaname = current_schema() AND tablename = ?)"
	err = db.Read(ctx).Raw(query, name).Scan(&found).Error
	return found, err
}
