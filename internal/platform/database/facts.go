package database

import (
	"context"
	"maps"
	"strings"

	"gorm.io/gorm/clause"
)

type fact struct {
	Name  string `gorm:"primaryKey"`
	Value string
}

// Fact returns a named value that applies to the whole installation, or "" if the value is not set.
func (db *DB) Fact(ctx context.Context, name string) (string, error) {
	var found fact
	err := db.Read(ctx).Limit(1).Find(&found, "name = ?", name).Error
	return found.Value, err
}

// HoldFact is Fact, and keeps every other transaction from changing the fact until this one ends.
func (tx *Tx) HoldFact(name string) (string, error) {
	var found fact
	err := tx.Clauses(clause.Locking{Strength: "SHARE"}).Limit(1).Find(&found, "name = ?", name).Error
	return found.Value, err
}

// SetFactOnce stores a fact unless the fact is already set. It reports whether this call stored the fact.
func (tx *Tx) SetFactOnce(name, value string) (first bool, err error) {
	result := tx.Clauses(clause.OnConflict{DoNothing: true}).Create(&fact{Name: name, Value: value})
	return result.RowsAffected == 1, result.Error
}

// SetFact stores a fact that may change. It writes nothing if the fact already has that value.
func (db *DB) SetFact(ctx context.Context, name, value string) error {
	current, err := db.Fact(ctx, name)
	if err != nil {
		return err
	}
	if current == value {
		return nil
	}
	return db.Write(ctx, func(ctx context.Context, tx *Tx) error {
		return tx.Clauses(clause.OnConflict{UpdateAll: true}).Create(&fact{Name: name, Value: value}).Error
	})
}

// KeepFacts makes the facts that start with prefix have the wanted names, and returns their values by name.
// A fact that is already stored keeps its value. Nothing is written if the names are the stored ones.
func (db *DB) KeepFacts(ctx context.Context, prefix string, wanted map[string]string) (map[string]string, error) {
	stored, err := db.factsWith(ctx, prefix)
	if err != nil || maps.EqualFunc(stored, wanted, func(string, string) bool { return true }) {
		return stored, err
	}
	err = db.Write(ctx, func(ctx context.Context, tx *Tx) error {
		if err := tx.Lock("facts " + prefix); err != nil {
			return err
		}
		for name := range stored {
			if _, isWanted := wanted[name]; !isWanted {
				if err := tx.Delete(&fact{}, "name = ?", prefix+name).Error; err != nil {
					return err
				}
			}
		}
		for name, value := range wanted {
			if _, err := tx.SetFactOnce(prefix+name, value); err != nil {
				return err
			}
		}
		stored, err = db.factsWith(ctx, prefix)
		return err
	})
	return stored, err
}

func (db *DB) factsWith(ctx context.Context, prefix string) (map[string]string, error) {
	var found []fact
	err := db.Read(ctx).Find(&found, "name LIKE ? ESCAPE '!'", likeEscaper.Replace(prefix)+"%").Error
	values := map[string]string{}
	for _, one := range found {
		values[strings.TrimPrefix(one.Name, prefix)] = one.Value
	}
	return values, err
}
