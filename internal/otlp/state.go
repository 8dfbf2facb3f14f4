package otlp

import (
	"context"
	"math"
	"time"

	"gorm.io/gorm/clause"

	"keyward/internal/accesslog"
	"keyward/internal/platform/database"
	"keyward/models"
)

// Patience is how long unsent access rows are kept past their retention.
// It is also how long the export's state is kept when no node has otlp_endpoint.
const Patience = 7 * models.Day

// state is the one row of log_export, which all nodes share.
type state struct {
	ID int `gorm:"primaryKey;autoIncrement:false"`
	// NextSequence is the cursor: the sequence number of the first access row that was not sent.
	NextSequence int64
	// Sender names the process that has the lease. It is empty between sends.
	Sender string
	// BusyUntil is the end of the lease, or of the wait after a failure. It is by the database's clock.
	BusyUntil time.Time
	// Failures counts the attempts that have failed since the last success.
	Failures int
	// WantedAt is about the last time at which a node ran with otlp_endpoint.
	WantedAt time.Time
}

func (state) TableName() string { return "log_export" }

var longAgo = time.Unix(0, 0).UTC()

func loadState(ctx context.Context, db *database.DB) (current state, isOn bool, err error) {
	result := db.Read(ctx).Limit(1).Find(&current)
	return current, result.RowsAffected > 0, result.Error
}

// Start turns the export on for all nodes. Call it before the first request is served.
// A new export begins with the next row and the next entry. An earlier export goes on from its cursor.
func (e *Exporter) Start(ctx context.Context) error {
	current, err := e.state(ctx)
	if err != nil || current.Failures == 0 {
		return err
	}
	// A restart is how a wrong URL or token is corrected, so it ends the wait after a failure.
	_, err = e.db.Change(ctx, "UPDATE log_export SET busy_until = ?, failures = 0 WHERE sender = ''", longAgo)
	return err
}

// state returns the stored state, and creates it if there is none.
func (e *Exporter) state(ctx context.Context) (state, error) {
	current, isOn, err := loadState(ctx, e.db)
	if err != nil || isOn {
		return current, err
	}
	err = e.db.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		written, err := accesslog.Written.Position(ctx, e.db)
		if err != nil {
			return err
		}
		first := state{ID: 1, NextSequence: written, BusyUntil: longAgo, WantedAt: e.clock.Now()}
		if err := tx.Clauses(clause.OnConflict{DoNothing: true}).Create(&first).Error; err != nil {
			return err
		}
		return tx.Take(&current).Error
	})
	return current, err
}

// KeepOn records that a node still has otlp_endpoint, so that TurnOffIfUnwanted leaves the export on.
func (e *Exporter) KeepOn(ctx context.Context) error {
	_, err := e.db.Change(ctx, "UPDATE log_export SET wanted_at = ?", e.clock.Now())
	return err
}

// TurnOffIfUnwanted is for a node without otlp_endpoint. It forgets an export that no node has wanted for a long time.
// It cannot do so at once, because another node may have the setting, or the setting may be missing by mistake.
func TurnOffIfUnwanted(ctx context.Context, db *database.DB, now time.Time) error {
	_, err := db.Change(ctx, "DELETE FROM log_export WHERE wanted_at < ?", now.Add(-Patience))
	return err
}

// FirstUnsent returns the sequence number from which the access log is still needed.
// If the export is off, it returns the highest number.
func FirstUnsent(ctx context.Context, db *database.DB) (sequence int64, err error) {
	current, isOn, err := loadState(ctx, db)
	if err == nil && !isOn {
		return math.MaxInt64, nil
	}
	return current.NextSequence, err
}
