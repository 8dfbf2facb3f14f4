package config

import (
	"fmt"
	"strconv"

	"keyward/models"
)

// With fewer than minConnections, none would be left beside those that are kept for special work.
const (
	minConnections = 8
	maxConnections = 1000
)

// Connections is a number of connections to PostgreSQL.
type Connections int

// UnmarshalText implements encoding.TextUnmarshaler.
func (c *Connections) UnmarshalText(text []byte) error {
	count, err := strconv.Atoi(models.Trim(string(text)))
	if err != nil || count < minConnections || count > maxConnections {
		return fmt.Errorf("expected a whole number from %d to %d, not %s",
			minConnections, maxConnections, models.Quote(string(text)))
	}
	*c = Connections(count)
	return nil
}
