package database

import "context"

// Progress names a position in a sequence that only grows, such as how far a job has read the access log.
type Progress string

// Position returns the stored position, which starts at 0.
func (p Progress) Position(ctx context.Context, db *DB) (position int64, err error) {
	err = db.Read(ctx).Raw("SELECT position FROM progress WHERE name = ?", p).Scan(&position).Error
	return position, err
}

// Advance adds to the position, and returns the previous position.
// Other transactions that change the position wait until tx ends.
func (p Progress) Advance(tx *Tx, by int64) (from int64, err error) {
	const statement = "UPDATE progress SET position = position + ? WHERE name = ? RETURNING position"
	err = tx.Raw(statement, by, p).Scan(&from).Error
	return from - by, err
}

// Claim changes the position from one value to another, but only if the position still has the first value.
// If several nodes did the same work, only one node gets true.
func (p Progress) Claim(tx *Tx, from, to int64) (bool, error) {
	result := tx.Exec("UPDATE progress SET position = ? WHERE name = ? AND position = ?", to, p, from)
	return result.RowsAffected == 1, result.Error
}
