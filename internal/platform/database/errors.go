package database

import (
	"database/sql"
	"database/sql/driver"
	"errors"
	"io"
	"net"
	"slices"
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

// These are SQLSTATE codes.
const (
	readOnlyTransaction   = "25006"
	idleTooLong           = "25P03"
	transactionTooLong    = "25P04"
	invalidAuthorization  = "28000"
	invalidPassword       = "28P01"
	deadlockDetected      = "40P01"
	insufficientPrivilege = "42501"
	undefinedObject       = "42704"
	tooManyConnections    = "53300"
	lockNotAvailable      = "55P03"
	adminShutdown         = "57P01"
	idleSessionTimeout    = "57P05"
)

// IsUnavailable reports whether err means that the database is unreachable, busy, read-only or
// full, so that the same request may succeed later.
func IsUnavailable(err error) bool {
	if state := sqlState(err); state != "" {
		// The classes are connection exception, insufficient resources and operator intervention.
		return strings.HasPrefix(state, "08") || strings.HasPrefix(state, "53") || strings.HasPrefix(state, "57") ||
			slices.Contains([]string{readOnlyTransaction, idleTooLong, transactionTooLong, lockNotAvailable}, state)
	}
	if code := sqliteCode(err); code != 0 {
		return code == sqlitelib.SQLITE_BUSY || code == sqlitelib.SQLITE_FULL || code == sqlitelib.SQLITE_IOERR
	}
	_, cannotConnect := errors.AsType[*pgconn.ConnectError](err)
	_, network := errors.AsType[net.Error](err) // A passed deadline is one too.
	return cannotConnect || network || wasClosed(err) ||
		errors.Is(err, driver.ErrBadConn) || errors.Is(err, errSilent) || errors.Is(err, errStandby)
}

// wasClosed reports whether an open connection was closed, so that another connection may work.
func wasClosed(err error) bool {
	if err == nil {
		return false
	}
	if _, cannotConnect := errors.AsType[*pgconn.ConnectError](err); cannotConnect {
		return false
	}
	broken, ok := errors.AsType[*net.OpError](err)
	state := sqlState(err)
	return (ok && !broken.Timeout()) || state == adminShutdown || state == idleSessionTimeout ||
		errors.Is(err, pgconn.ErrConnClosed) || errors.Is(err, io.ErrUnexpectedEOF)
}

// sqlState returns the code of an error from PostgreSQL, and "" for any other.
func sqlState(err error) string {
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok {
		return refusal.Code
	}
	return ""
}

// sqliteCode returns the primary result code of an SQLite error, and 0 for any other.
func sqliteCode(err error) int {
	if failure, ok := errors.AsType[*sqlite.Error](err); ok {
		return failure.Code() & 0xff
	}
	return 0
}
