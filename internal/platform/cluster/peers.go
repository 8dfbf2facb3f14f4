package cluster

import (
	"context"
	"log/slog"
	"time"

	"gorm.io/gorm/clause"

	"keyward/internal/platform/database"
	"keyward/models"
)

// HeartbeatEvery is how often Heartbeat should run.
const HeartbeatEvery = 10 * time.Second

// Node is one server, as its peers see it.
type Node struct {
	// Name is the node's host name and address, so that a restarted node is not mistaken for a second node.
	Name     string `gorm:"primaryKey"`
	HasRedis bool
	SeenAt   time.Time
}

// Peers logs a warning when several nodes share the database but do not share a Redis.
type Peers struct {
	DB    *database.DB
	Clock models.Clock
	Log   *slog.Logger
	Self  Node

	warned bool
}

// Heartbeat records that this node is running, and looks for other nodes.
func (p *Peers) Heartbeat(ctx context.Context) error {
	var others []Node
	p.Self.SeenAt = p.Clock.Now()
	err := p.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		if err := tx.Delete(&Node{}, "seen_at < ?", p.Self.SeenAt.Add(-2*HeartbeatEvery)).Error; err != nil {
			return err
		}
		if err := tx.Clauses(clause.OnConflict{UpdateAll: true}).Create(&p.Self).Error; err != nil {
			return err
		}
		return tx.Find(&others, "name <> ? AND NOT (has_redis AND ?)", p.Self.Name, p.Self.HasRedis).Error
	})
	if err != nil {
		return err
	}
	if len(others) > 0 && !p.warned {
		const warning = "another node uses this database, and they share no Redis: minute limits are now per node, " +
			"and day and month counts can overshoot. Give every node the same --redis-url"
		p.Log.WarnContext(ctx, warning, "other_node", others[0].Name)
	}
	p.warned = len(others) > 0
	return nil
}

// Leave records that this node has stopped. It ignores a failure, because the node's last heartbeat soon expires.
func (p *Peers) Leave(ctx context.Context) error {
	_, _ = p.DB.Change(ctx, "DELETE FROM nodes WHERE name = ?", p.Self.Name)
	return nil
}
