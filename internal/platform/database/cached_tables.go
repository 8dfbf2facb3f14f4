package database

import (
	"errors"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"gorm.io/gorm"
)

// cachedTables are the tables whose rows are kept in memory, each by its column "id".
// Updating or deleting such a row invalidates it on every node. No caller has to ask for that, so none can forget it.
var cachedTables = []string{"accounts", "api_keys", "service_tokens"}

// everyRow is the subject of a change that may have touched any cached row.
const everyRow = "*"

// changesCachedTable matches SQL text that updates or deletes rows of a cached table.
var changesCachedTable = regexp.MustCompile(
	`(?is)\b(UPDATE|DELETE\s+FROM)\s+"?(` + strings.Join(cachedTables, "|") + `)\b`)

// watchCachedTables makes GORM report the statements that change a cached table.
func watchCachedTables(writer *gorm.DB) error {
	const name = "keyward:invalidate"
	callbacks := writer.Callback()
	return errors.Join(
		callbacks.Update().After("gorm:update").Register(name, invalidateModel),
		callbacks.Delete().After("gorm:delete").Register(name, invalidateModel),
		callbacks.Create().After("gorm:create").Register(name, invalidateUpsert),
		callbacks.Raw().After("gorm:raw").Register(name, invalidateRawSQL),
		callbacks.Row().After("gorm:row").Register(name, invalidateRawSQL),
	)
}

// invalidateModel notes the row that an update or a delete was given.
// A statement that finds its rows by a condition alone does not say which rows it changed, so it empties the caches.
func invalidateModel(query *gorm.DB) {
	statement := query.Statement
	tx := txIn(statement.Context)
	if tx == nil || !slices.Contains(cachedTables, statement.Table) {
		return
	}
	subject := everyRow
	if statement.Schema != nil && statement.ReflectValue.Kind() == reflect.Struct {
		idField := statement.Schema.LookUpField("id")
		if id, isZero := idField.ValueOf(statement.Context, statement.ReflectValue); !isZero {
			subject = id.(string)
		}
	}
	tx.invalidated = append(tx.invalidated, subject)
}

// invalidateUpsert notes an insert that may update an existing row instead.
func invalidateUpsert(query *gorm.DB) {
	if _, isUpsert := query.Statement.Clauses["ON CONFLICT"]; isUpsert {
		invalidateModel(query)
	}
}

// invalidateRawSQL empties the caches after SQL text that changes a cached table.
func invalidateRawSQL(query *gorm.DB) {
	tx := txIn(query.Statement.Context)
	if tx == nil {
		return
	}
	text := strings.ToLower(query.Statement.SQL.String())
	// The pattern is slow, so it runs only if the text names a cached table at all.
	isNamed := func(table string) bool { return strings.Contains(text, table) }
	if slices.ContainsFunc(cachedTables, isNamed) && changesCachedTable.MatchString(text) {
		tx.invalidated = append(tx.invalidated, everyRow)
	}
}
