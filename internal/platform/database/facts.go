package database

import (
	"context"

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
