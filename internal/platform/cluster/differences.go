package cluster

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"
)

// maxClockGap is how far two nodes' clocks may be apart without a warning.
const maxClockGap = 2 * time.Second

// Topic is a kind of difference between nodes. It is the label of a metric.
type Topic string

// The topics.
const (
	InPlans    Topic = "plans"
	InRoutes   Topic = "routes"
	InSettings Topic = "settings"
	InRedis    Topic = "redis"
	InClock    Topic = "clock"
)

// Topics lists all topics.
var Topics = []Topic{InPlans, InRoutes, InSettings, InRedis, InClock}

// Setting stands for a value that all nodes must share.
type Setting struct {
	Topic Topic  `json:"topic"`
	Name  string `json:"name"`
	Hash  string `json:"hash"`
}

// NewSetting hashes a value's JSON. The hash is stored and easy to guess, so the value must hold no secret.
func NewSetting(topic Topic, name string, value any) (Setting, error) {
	encoded, err := json.Marshal(value)
	return Setting{Topic: topic, Name: name, Hash: fmt.Sprintf("%.8x", sha256.Sum256(encoded))}, err
}

// profile is what a node tells the other nodes about itself.
type profile struct {
	Settings []Setting `json:"settings"`
	// Marker names the node's marker in Redis. It is empty while the node has no Redis.
	Marker     string     `json:"marker"`
	ClockAhead clockRange `json:"clock_ahead"`
}

// clockRange bounds how far a node's clock is ahead of the database's clock.
// It is a range, so that a slow answer from the database is not taken for a wrong clock.
type clockRange struct {
	Least time.Duration `json:"least"`
	Most  time.Duration `json:"most"`
}

type difference struct {
	node            string
	topic           Topic
	warning, detail string
}

// isSame ignores a clock's detail, which is a little different at each heartbeat.
func (d difference) isSame(other difference) bool {
	return d.node == other.node && d.topic == other.topic && (d.topic == InClock || d.detail == other.detail)
}

const (
	redisWarning = "another node uses this database, and they share no Redis: minute limits are now per node, " +
		"and day and month counts can overshoot. Give every node the same --redis-url"
	clockWarning = "another node's clock differs from this node's: keys expire, and days begin, " +
		"at different moments on each. Synchronize the clocks"
	settingsWarning = "another node has different settings, so the answer to a request depends on the node. " +
		"Give every node the same settings, and reload all of them"
)

const releaseWarning = "a node of the first release uses this database; " +
	"stop it, because the two cannot run side by side"

func (p *Peers) compare(ctx context.Context, self, other node) (found []difference) {
	add := func(topic Topic, warning, detail string) {
		found = append(found, difference{other.Name, topic, warning, detail})
	}
	if !self.HasRedis || !other.HasRedis {
		add(InRedis, redisWarning, "a node has no Redis")
	}
	if other.Profile == nil {
		add(InSettings, releaseWarning, "it ignores budgets and reserved credits")
		return found
	}
	ours, theirs := self.Profile, other.Profile
	if p.Redis.lacksMarker(ctx, theirs.Marker) {
		add(InRedis, redisWarning, "the nodes use different Redis servers or database numbers")
	}
	if ahead := theirs.ClockAhead.Least - ours.ClockAhead.Most; ahead > maxClockGap {
		add(InClock, clockWarning, "the other clock is "+ahead.Round(time.Second).String()+" ahead")
	}
	if behind := ours.ClockAhead.Least - theirs.ClockAhead.Most; behind > maxClockGap {
		add(InClock, clockWarning, "the other clock is "+behind.Round(time.Second).String()+" behind")
	}
	for _, topic := range Topics {
		if names := differingNames(topic, ours.Settings, theirs.Settings); len(names) > 0 {
			add(topic, settingsWarning, strings.Join(names, ", "))
		}
	}
	return found
}

// differingNames lists a topic's settings that have different values, or that only one node has.
func differingNames(topic Topic, ours, theirs []Setting) (names []string) {
	for _, setting := range slices.Concat(ours, theirs) {
		if setting.Topic == topic && slices.Contains(ours, setting) != slices.Contains(theirs, setting) {
			names = append(names, setting.Name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}
