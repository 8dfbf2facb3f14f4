package analytics

import (
	"strings"
	"time"

	"keyward/models"
)

// bucket is a stretch of one span, in Unix seconds.
type bucket struct{ span, start int64 }

// cell is one rollup: a key's requests in one bucket, or the whole account's. Only
// the account's has latencies by route and code, and counts by key.
type cell struct {
	total               tally
	routes, codes, keys groups
}

func newCell() *cell { return &cell{routes: groups{}, codes: groups{}, keys: groups{}} }

// cells is some of one account's rollups, by bucket and key.
type cells map[bucket]map[string]*cell

func (c cells) in(b bucket) map[string]*cell {
	if c[b] == nil {
		c[b] = map[string]*cell{}
	}
	return c[b]
}

func (c cells) of(b bucket, keyID string) *cell {
	byKey := c.in(b)
	if byKey[keyID] == nil {
		byKey[keyID] = newCell()
	}
	return byKey[keyID]
}

// sample is what the rollups take from a row, in 16 bytes, since a pass can hold millions.
type sample struct {
	minute, count int32
	outcome       int32 // a place in pass.outcomes
	latencyBin    int32
}

type outcome struct {
	route, code string
	failed      bool
}

// pass is the rows up to a sequence, sorted by who made them.
type pass struct {
	end int64
	now time.Time

	samples  map[string]map[string]*[]sample // by account and key
	outcomes []outcome
	places   map[outcome]int32
	// merged is rollups that are ready to be stored.
	merged [][]any
}

func newPass(end int64, now time.Time) *pass {
	return &pass{end: end, now: now, samples: map[string]map[string]*[]sample{}, places: map[outcome]int32{}}
}

// add copies the texts that it keeps, each of which would hold a block of the log in memory.
//
//nolint:gosec // minutes since 1970, a second's refusals and the bins all fit
func (p *pass) add(row *models.Access) {
	result := outcome{row.Route, string(row.ErrorCode), row.Status >= 400}
	place, known := p.places[result]
	if !known {
		result.route, result.code, place = strings.Clone(result.route), strings.Clone(result.code), int32(len(p.outcomes))
		p.places[result], p.outcomes = place, append(p.outcomes, result)
	}
	byKey := p.samples[row.AccountID]
	if byKey == nil {
		byKey = map[string]*[]sample{}
		p.samples[strings.Clone(row.AccountID)] = byKey
	}
	samples := byKey[row.KeyID]
	if samples == nil {
		samples = new([]sample)
		byKey[strings.Clone(row.KeyID)] = samples
	}
	*samples = append(*samples, sample{int32(row.Time.Unix() / 60), int32(row.Count), place, int32(accuracy.Index(float64(max(1, row.LatencyMicros))))})
}

// sum adds a key's samples to its own rollups and to its account's.
func (p *pass) sum(keyID string, samples []sample, own, whole cells) {
	for len(samples) > 0 {
		alike := 1 // a key's requests mostly follow others of the same minute and outcome
		for alike < len(samples) && samples[alike].minute == samples[0].minute && samples[alike].outcome == samples[0].outcome {
			alike++
		}
		run, at, result := samples[:alike], time.Unix(60*int64(samples[0].minute), 0), p.outcomes[samples[0].outcome]
		for _, span := range spans {
			if p.now.Sub(at) <= span.kept+span.length {
				in := bucket{int64(span.length.Seconds()), at.Truncate(span.length).Unix()}
				addRun(own.of(in, keyID), whole.of(in, wholeAccount), keyID, result, run)
			}
		}
		samples = samples[alike:]
	}
}

func addRun(key, account *cell, keyID string, result outcome, run []sample) {
	key.total.countAndTime(run, result.failed)
	key.routes.of(result.route).count(run, result.failed)
	account.total.countAndTime(run, result.failed)
	account.routes.of(result.route).countAndTime(run, result.failed)
	account.keys.of(keyID).count(run, result.failed)
	if result.failed {
		key.codes.of(result.code).count(run, true)
		account.codes.of(result.code).countAndTime(run, true)
	}
}
