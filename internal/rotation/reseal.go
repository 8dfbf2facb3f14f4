package rotation

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"strings"

	"keyward/internal/platform/database"
	"keyward/internal/platform/serversecret"
)

const batchSize = 200

// convertFunc returns the value to store in place of sealed, or nil if sealed is damaged.
type convertFunc func(id string, sealed []byte) []byte

func replaceSealed(tx *database.Tx, replacement *serversecret.Replacement) (counts []Count, err error) {
	for _, place := range sealedPlaces {
		count := Count{Noun: place.noun}
		if replacement.Old != nil {
			err = place.convert(tx, replacement.Resealer(place.purpose), &count)
		} else {
			err = place.discard(tx, replacement, &count)
		}
		if err != nil {
			return nil, fmt.Errorf("update the table %s: %w", place.table, err)
		}
		counts = append(counts, count)
	}
	return counts, nil
}

func (p sealedPlace) discard(tx *database.Tx, replacement *serversecret.Replacement, count *Count) error {
	if p.substitute == nil {
		deleted := tx.Exec("DELETE FROM " + p.table + " WHERE " + cmp.Or(p.condition, "TRUE"))
		if deleted.Error != nil {
			return deleted.Error
		}
		count.Changed = deleted.RowsAffected
	} else if err := p.convert(tx, replacement.Substituter(p.purpose, p.substitute), count); err != nil {
		return err
	}
	for _, statement := range p.afterLoss {
		if err := tx.Exec(statement).Error; err != nil {
			return err
		}
	}
	return nil
}

type sealedRow struct {
	ID     string
	Sealed []byte
}

func (p sealedPlace) convert(tx *database.Tx, convert convertFunc, count *Count) error {
	for _, column := range p.columns {
		for after := ""; ; {
			var rows []sealedRow
			err := tx.Table(p.table).Select(p.idColumn+" AS id, "+column+" AS sealed").
				Where(p.idColumn+" > ? AND length("+column+") > 0", after).Where(cmp.Or(p.condition, "TRUE")).
				Order(p.idColumn).Limit(batchSize).Scan(&rows).Error
			if err != nil {
				return err
			}
			if len(rows) == 0 {
				break
			}
			if err := p.convertBatch(tx, column, rows, convert, count); err != nil {
				return err
			}
			after = rows[len(rows)-1].ID
		}
	}
	return nil
}

// convertBatch updates the rows with one statement, because other writes wait for as long as a rotation takes.
func (p sealedPlace) convertBatch(
	tx *database.Tx, column string, rows []sealedRow, convert convertFunc, count *Count,
) error {
	var ids []string
	var cases []any
	for _, row := range rows {
		if p.isBase64 {
			row.Sealed, _ = base64.StdEncoding.DecodeString(string(row.Sealed)) // convert notices the damage.
		}
		sealed := convert(row.ID, row.Sealed)
		switch {
		case sealed == nil:
			count.Damaged++
			continue
		case p.isBase64:
			cases = append(cases, row.ID, base64.StdEncoding.EncodeToString(sealed))
		default:
			cases = append(cases, row.ID, sealed)
		}
		ids = append(ids, row.ID)
		count.Changed++
	}
	if len(ids) == 0 {
		return nil
	}
	// The ELSE is never reached. It tells PostgreSQL the type of the values.
	statement := fmt.Sprintf("UPDATE %[1]s SET %[2]s = CASE %[3]s %[4]sELSE %[2]s END WHERE %[3]s IN ?",
		p.table, column, p.idColumn, strings.Repeat("WHEN ? THEN ? ", len(ids)))
	return tx.Exec(statement, append(cases, ids)...).Error
}
