package database

import (
	"context"

	"gorm.io/gorm/clause"
)

type fact struct {
	Name  string `gorm:"primaryKey"`
	Value string
}

// Fact returns something that is true of the whole installation, or "" if it is not settled yet.
func (db *DB) Fact(ctx context.Context, name string) (string, error) {
	var found fact
	err := db.Read(ctx).Limit(1).Find(&found, "name = ?", name).Error
	return found.Value, err
}

// SetFactOnce records a fact unless it is settled already, and reports whether this call did it.
func (tx *Tx) SetFactOnce(name, value string) (first bool, err error) {
	result := tx.Clauses(clause.OnConflict{DoNothing: true}).Create(&fact{Name: name, Value: value})
	return result.RowsAffected == 1, result.Error
}

// SetFact records a fact that may change. It writes nothing if the fact stands already.
func (db *DB) SetFact(ctx context.Context, name, value string) error {
	if current, err := db.Fact(ctx, name); err != nil || current == value {
		return err
	}
	return db.Write(ctx, func(ctx context.Context, tx *Tx) error {
		return tx.Clauses(clause.OnConflict{UpdateAll: true}).Create(&fact{Name: name, Value: value}).Error
	})
}
