package database

import (
	"database/sql"
	"database/sql/driver"
	"errors"
	"io"
	"net"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
	"gorm.io/gorm"
	"modernc.org/sqlite"
	sqlitelib "modernc.org/sqlite/lib"

	"keyward/models"
)

// OrNotFound turns "no such row" into the error that a user sees, naming what was looked for.
func OrNotFound(err error, kind, id string) error {
	if errors.Is(err, gorm.ErrRecordNotFound) || errors.Is(err, sql.ErrNoRows) {
		return models.Errorf(models.NotFound, "There is no %s %s.", kind, models.Quote(id))
	}
	return err
}

// IsUnavailable reports whether err means that the database is unreachable, busy or
// full, so that the same request may succeed later.
func IsUnavailable(err error) bool {
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok {
		// SQLSTATE classes: connection exception, insufficient resources, operator intervention.
		return strings.HasPrefix(refusal.Code, "08") ||
			strings.HasPrefix(refusal.Code, "53") ||
			strings.HasPrefix(refusal.Code, "57")
	}
	if code := sqliteCode(err); code != 0 {
		return code == sqlitelib.SQLITE_BUSY || code == sqlitelib.SQLITE_FULL || code == sqlitelib.SQLITE_IOERR
	}
	_, cannotConnect := errors.AsType[*pgconn.ConnectError](err)
	_, network := errors.AsType[net.Error](err)
	return cannotConnect || network || errors.Is(err, driver.ErrBadConn) || wasClosed(err)
}

func wasClosed(err error) bool {
	return errors.Is(err, pgconn.ErrConnClosed) || errors.Is(err, io.ErrUnexpectedEOF)
}

// sqliteCode returns the primary result code of an SQLite error, and 0 for any other.
func sqliteCode(err error) int {
	if failure, ok := errors.AsType[*sqlite.Error](err); ok {
		return failure.Code() & 0xff
	}
	return 0
}
