package cluster

import (
	"context"
	_ "embed"
	"time"

	"github.com/redis/rueidis"
)

// ProbeEvery is how often Probe should run.
const ProbeEvery = 500 * time.Millisecond

var (
	//go:embed probe.lua
	probeSource string
	probeScript = rueidis.NewLuaScript(probeSource)
	hasKey      = rueidis.NewLuaScript(`return redis.call('GET', KEYS[1]) and 1 or 0`)
)

// probeState is what Probe remembers between its runs.
type probeState struct {
	// wroteMarker is whether this process has written its marker. If the marker is gone, Redis was emptied.
	wroteMarker bool
	// primary is the address of the server that answered last.
	primary string
	// mistaken is whether the log has reported a mistake in the set-up since Redis last worked.
	mistaken bool
}

// Probe detects that Redis has become unavailable, has recovered, has moved, or was emptied.
// Probe writes a marker, so a Redis that is full or read-only counts as unavailable.
func (r *Redis) Probe(ctx context.Context) error {
	if r == nil {
		return nil
	}
	var err error
	if client := r.client.Load(); client != nil {
		if err = r.probeWith(ctx, *client); err == nil {
			r.markUp(ctx)
			return nil
		}
		r.markDown(ctx, err)
	}
	// A demoted primary keeps its connections. Only a new connection finds out where the address leads now.
	if err = r.reconnect(ctx); err == nil {
		r.markUp(ctx)
	} else if mistake := asMistake(err); mistake != nil && !r.probed.mistaken {
		r.probed.mistaken = true
		r.log.ErrorContext(ctx, "Redis stays away until its set-up is fixed", "error", mistake)
	}
	return nil
}

// reconnect replaces the client, if a new client passes the probe.
func (r *Redis) reconnect(ctx context.Context) error {
	client, err := rueidis.NewClient(r.options)
	if err == nil {
		err = r.probeWith(ctx, client)
	}
	unused := &client
	if err == nil {
		unused = r.client.Swap(&client)
	}
	if unused != nil && *unused != nil {
		(*unused).Close()
	}
	return err
}

func (r *Redis) probeWith(ctx context.Context, client rueidis.Client) error {
	limited, cancel := context.WithTimeout(context.WithoutCancel(ctx), timeout)
	defer cancel()
	keys := []string{r.markerKey(r.processID), r.Key("probe")}
	hadMarker, err := probeScript.Exec(limited, client, keys, nil).AsBool()
	if err != nil {
		return err
	}
	if !hadMarker && r.probed.wroteMarker {
		r.emptiedAt.Store(new(time.Now()))
		r.log.WarnContext(ctx, "Redis was emptied: day and month counts come back from the database, "+
			"and each node's own counters hold the minute that was lost")
	}
	r.probed.wroteMarker = true
	for primary := range client.Nodes() {
		if r.probed.primary != "" && r.probed.primary != primary {
			// The new primary may lack the latest counts, so they are sent again, as after an outage.
			r.recoveries.Add(1)
			r.log.InfoContext(ctx, "Redis has a new primary", "address", primary)
		}
		r.probed.primary = primary
	}
	return nil
}

func (r *Redis) markerKey(processID string) string { return r.Key("node:" + processID) }

// marker names this node's marker, or is empty while Redis is unavailable.
func (r *Redis) marker() string {
	if !r.Up() {
		return ""
	}
	return r.processID
}

// lacksMarker reports whether another node's marker is surely in some other Redis.
func (r *Redis) lacksMarker(ctx context.Context, marker string) bool {
	if marker == "" || !r.Up() {
		return false
	}
	// After Redis was emptied, the other node may need a moment to write its marker again.
	if at := r.emptiedAt.Load(); at != nil && time.Since(*at) < 3*HeartbeatEvery {
		return false
	}
	answer, err := r.Run(ctx, hasKey, []string{r.markerKey(marker)})
	found, _ := answer.AsBool()
	return err == nil && !found
}

func (r *Redis) markDown(ctx context.Context, cause error) {
	if !r.down.Swap(true) {
		r.log.WarnContext(ctx, "Redis is away: this node counts limits by itself until Redis is back, "+
			"and learns of changes within a second", "error", cause)
	}
}

func (r *Redis) markUp(ctx context.Context) {
	r.probed.mistaken = false
	if r.down.Load() {
		r.recoveries.Add(1)
		r.down.Store(false)
		r.log.InfoContext(ctx, "Redis is back, and limits are shared again")
	}
}
