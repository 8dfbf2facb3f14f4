package database

import "context"

// Progress names a position in a sequence that only grows, such as how far a job has read the access log.
type Progress string

// Position returns how far it has come. It starts at 0.
func (p Progress) Position(ctx context.Context, db *DB) (position int64, err error) {
	err = db.Read(ctx).Raw("SELECT position FROM progress WHERE name = ?", p).Scan(&position).Error
	return position, err
}

// Advance moves it on and returns where it was. Other transactions wait until this one ends.
func (p Progress) Advance(tx *Tx, by int64) (from int64, err error) {
	err = tx.Raw("UPDATE progress SET position = position + ? WHERE name = ? RETURNING position", by, p).Scan(&from).Error
	return from - by, err
}

// Claim moves it on only if it is still at from. Of several nodes that did the same work, one gets true.
func (p Progress) Claim(tx *Tx, from, to int64) (bool, error) {
	result := tx.Exec("UPDATE progress SET position = ? WHERE name = ? AND position = ?", to, p, from)
	return result.RowsAffected == 1, result.Error
}
