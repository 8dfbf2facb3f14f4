package accesslog

import (
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"gorm.io/gorm/clause"

	"keyward/internal/platform/database"
	"keyward/models"
)

// blockSpan is longer than the time between a block's first and last rows. Only the time of the last row is stored.
const blockSpan = time.Minute

// damagedBlock is a block that Scan cannot decode. Nobody can tell to which accounts its rows belonged.
//
// It is stored, because the index and the rollups skip the block only once, and later readers never see it.
type damagedBlock struct {
	Sequence int64 `gorm:"primaryKey;autoIncrement:false"`
	Requests int64
	LastTime time.Time
}

func (b damagedBlock) overlaps(period models.Period) bool {
	return !b.LastTime.Before(period.From) && (period.To.IsZero() || b.LastTime.Before(period.To.Add(blockSpan)))
}

// damage is what this process knows of damaged blocks.
type damage struct {
	mu sync.Mutex
	// unstored holds the blocks that Scan has found since the last StoreDamage, by sequence number.
	unstored map[int64]damagedBlock
	// rows counts the rows of all damaged blocks, as of the last StoreDamage.
	rows atomic.Int64
}

func (d *damage) note(block damagedBlock) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.unstored == nil {
		d.unstored = map[int64]damagedBlock{}
	}
	d.unstored[block.Sequence] = block
}

func (d *damage) found() []damagedBlock {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Collect(maps.Values(d.unstored))
}

func (d *damage) forget(sequence int64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	delete(d.unstored, sequence)
}

// noteDamage remembers the blocks that a scan has skipped. Scans do not read times, which would slow all of them.
func (l *Log) noteDamage(ctx context.Context, sequences []int64) error {
	if len(sequences) == 0 {
		return nil
	}
	var blocks []damagedBlock
	query := "SELECT sequence, requests, last_time FROM access_log " +
		"WHERE sequence IN (" + database.Integers(sequences) + ")"
	err := l.db.Read(ctx).Raw(query).Scan(&blocks).Error
	for _, block := range blocks {
		l.damage.note(block)
	}
	return err
}

// StoreDamage tells all nodes of the damaged blocks that this node has found.
// It returns the sequence numbers of the blocks that no node had reported before.
func (l *Log) StoreDamage(ctx context.Context) (fresh []int64, err error) {
	for _, block := range l.damage.found() {
		err := l.db.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
			result := tx.Clauses(clause.OnConflict{DoNothing: true}).Create(&block)
			if result.RowsAffected > 0 {
				fresh = append(fresh, block.Sequence)
			}
			return result.Error
		})
		if err != nil {
			return fresh, err
		}
		l.damage.forget(block.Sequence)
	}
	rows, err := l.Missing(ctx, models.Period{})
	if err == nil {
		l.damage.rows.Store(rows)
	}
	return fresh, err
}

// DamagedRows returns how many rows of the log cannot be read. It runs no query.
func (l *Log) DamagedRows() int64 { return l.damage.rows.Load() }

// Missing returns how many rows of a period, of all accounts together, are known to be unreadable.
// Call it after the search, which may find more damage.
func (l *Log) Missing(ctx context.Context, period models.Period) (rows int64, err error) {
	var counted []int64
	for _, block := range l.damage.found() {
		if block.overlaps(period) {
			rows += block.Requests
			counted = append(counted, block.Sequence)
		}
	}
	query := l.db.Read(ctx).Model(&damagedBlock{}).Select("COALESCE(SUM(requests), 0)")
	if len(counted) > 0 {
		query = query.Where("sequence NOT IN (" + database.Integers(counted) + ")")
	}
	if !period.From.IsZero() {
		query = query.Where("last_time >= ?", period.From)
	}
	if !period.To.IsZero() {
		query = query.Where("last_time < ?", period.To.Add(blockSpan))
	}
	var stored int64
	err = query.Scan(&stored).Error
	return rows + stored, err
}

// missingNotice returns the row with which an export says that it is incomplete.
func (l *Log) missingNotice(rows int64) *models.Access {
	return &models.Access{Time: l.clock.Now(), Source: models.FromDamage, ErrorMessage: models.DescribeMissing(rows)}
}

// pruneDamage forgets the damaged blocks that have been pruned.
func (l *Log) pruneDamage(ctx context.Context) error {
	_, err := l.db.Change(ctx, `DELETE FROM damaged_blocks
		WHERE NOT EXISTS (SELECT 1 FROM access_log WHERE access_log.sequence = damaged_blocks.sequence)`)
	return err
}
