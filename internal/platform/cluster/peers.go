package cluster

import (
	"context"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"gorm.io/gorm/clause"

	"keyward/internal/platform/database"
	"keyward/models"
)

// HeartbeatEvery is how often Heartbeat should run.
const HeartbeatEvery = 10 * time.Second

// node is one server, as its peers see it.
type node struct {
	Name     string `gorm:"primaryKey"`
	HasRedis bool
	// SeenAt is by the database's clock, so that a node with a wrong clock is not taken for a stopped node.
	SeenAt  time.Time
	Profile *profile `gorm:"serializer:json"`
}

// Peers finds the other nodes that use the database, and reports how they differ from this node.
type Peers struct {
	DB    *database.DB
	Redis *Redis
	Clock models.Clock
	Log   *slog.Logger
	// Name is the node's host name and address, so that a restarted node is not mistaken for a second node.
	Name string

	differences atomic.Pointer[[]difference]
}

// Heartbeat records that this node is running, and logs each new difference from another node.
func (p *Peers) Heartbeat(ctx context.Context, settings []Setting) error {
	self := node{
		Name:     p.Name,
		HasRedis: p.Redis != nil,
		Profile:  &profile{Settings: settings, Marker: p.Redis.marker()},
	}
	var others []node
	err := p.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		before := p.Clock.Now()
		now, err := tx.Now(p.Clock)
		if err != nil {
			return err
		}
		self.SeenAt = now
		self.Profile.ClockAhead = clockRange{Least: before.Sub(now), Most: p.Clock.Now().Sub(now)}
		// Without the lock, two nodes that delete each other's old rows could deadlock.
		if err := tx.Lock("nodes"); err != nil {
			return err
		}
		if err := tx.Delete(&node{}, "seen_at < ?", now.Add(-2*HeartbeatEvery)).Error; err != nil {
			return err
		}
		if err := tx.Clauses(clause.OnConflict{UpdateAll: true}).Create(&self).Error; err != nil {
			return err
		}
		return tx.Find(&others, "name <> ?", p.Name).Error
	})
	if err != nil {
		return err
	}
	var found []difference
	for _, other := range others {
		found = append(found, p.compare(ctx, self, other)...)
	}
	known := p.differences.Swap(&found)
	for _, next := range found {
		if known == nil || !slices.ContainsFunc(*known, next.isSame) {
			p.Log.WarnContext(ctx, next.warning,
				"other_node", next.node, "differs_in", next.topic, "detail", next.detail)
		}
	}
	return nil
}

// FirstReleaseNodes returns the names of the running nodes of the first release, which store no profile.
func FirstReleaseNodes(tx *database.Tx, clock models.Clock) (names []string, err error) {
	now, err := tx.Now(clock)
	if err != nil {
		return nil, err
	}
	err = tx.Model(&node{}).Where("profile IS NULL AND seen_at >= ?", now.Add(-2*HeartbeatEvery)).
		Pluck("name", &names).Error
	return names, err
}

// Differing returns how many other nodes differed from this node in a topic at the last heartbeat.
func (p *Peers) Differing(topic Topic) int {
	nodes := map[string]bool{}
	if found := p.differences.Load(); found != nil {
		for _, next := range *found {
			if next.topic == topic {
				nodes[next.node] = true
			}
		}
	}
	return len(nodes)
}

// Leave records that this node has stopped. It ignores a failure, because the node's last heartbeat soon expires.
func (p *Peers) Leave(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	_, _ = p.DB.Change(ctx, "DELETE FROM nodes WHERE name = ?", p.Name)
	return nil
}
