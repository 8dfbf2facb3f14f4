package analytics

import (
	"cmp"
	"strings"
	"time"

	"keyward/models"
)

// bucket is one minute, hour or day. Its length and its start are in seconds.
type bucket struct{ span, start int64 }

func compareBuckets(a, b bucket) int {
	return cmp.Or(cmp.Compare(a.span, b.span), cmp.Compare(a.start, b.start))
}

// rollup sums up the requests of one key, or of a whole account, in one bucket.
// Only an account's rollup has latencies by route and by error code, and counts by key.
type rollup struct {
	total               stats
	routes, codes, keys groups
}

func newRollup() *rollup { return &rollup{routes: groups{}, codes: groups{}, keys: groups{}} }

// rollupSet holds rollups of one account, by bucket and key id.
type rollupSet map[bucket]map[string]*rollup

func (c rollupSet) in(b bucket) map[string]*rollup {
	if c[b] == nil {
		c[b] = map[string]*rollup{}
	}
	return c[b]
}

func (c rollupSet) of(b bucket, keyID string) *rollup {
	byKey := c.in(b)
	if byKey[keyID] == nil {
		byKey[keyID] = newRollup()
	}
	return byKey[keyID]
}

// sample is the part of a log row that rollups need. It has only 4 bytes, because a pass can hold millions.
// The low bits are the bin of the row's latency, and the other bits are an index into pass.outcomes.
type sample uint32

const (
	// latencyBits has room for the bins of latencies up to a thousand years.
	latencyBits = 11
	// rowsPerPass is small enough for each row to have an outcome of its own.
	rowsPerPass = 1 << (32 - latencyBits)
)

func newSample(outcome int, latencyMicros int64) sample {
	bin := min(accuracy.Index(float64(max(1, latencyMicros))), 1<<latencyBits-1)
	return sample(outcome<<latencyBits | bin) //nolint:gosec // Both numbers fit in their bits.
}

func (s sample) outcome() int    { return int(s >> latencyBits) }
func (s sample) latencyBin() int { return int(s % (1 << latencyBits)) }

// outcome is what many rows have in common.
type outcome struct {
	minute      int64 // since 1970
	route, code string
	failed      bool
	// timed is false for a row with no latency: a settlement, or a call that was lost in a crash.
	timed bool
	// requests and credits are those of one row. A settlement has credits and no requests.
	requests, credits int64
}

// pass holds the log rows that one update reads, grouped by account and key.
// Its rows end just before the sequence number end.
type pass struct {
	end int64
	now time.Time

	samples        map[string]map[string]*[]sample // by account and key
	outcomes       []outcome
	outcomeIndexes map[outcome]int
	// merged holds the column values of the rollups that are ready to be stored.
	merged [][]any
}

func newPass(end int64, now time.Time) *pass {
	return &pass{
		end:            end,
		now:            now,
		samples:        map[string]map[string]*[]sample{},
		outcomeIndexes: map[outcome]int{},
	}
}

// add adds a log row to the pass. It clones the strings that it keeps,
// because each string would otherwise keep a whole block of the log in memory.
func (p *pass) add(row *models.Access) {
	result := outcome{
		minute:   row.Time.Unix() / 60,
		route:    row.Route,
		code:     string(row.ErrorCode),
		failed:   row.Status >= 400,
		timed:    row.LatencyMicros > 0,
		requests: row.Count,
		credits:  row.Credits,
	}
	index, known := p.outcomeIndexes[result]
	if !known {
		result.route = strings.Clone(result.route)
		result.code = strings.Clone(result.code)
		index = len(p.outcomes)
		p.outcomeIndexes[result] = index
		p.outcomes = append(p.outcomes, result)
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
	*samples = append(*samples, newSample(index, row.LatencyMicros))
}

// sum adds a key's samples to the key's rollups and to the account's rollups.
func (p *pass) sum(keyID string, samples []sample, keyRollups, accountRollups rollupSet) {
	for len(samples) > 0 {
		run := firstRun(samples)
		result := &p.outcomes[run[0].outcome()]
		at := time.Unix(60*result.minute, 0)
		for _, span := range spans {
			if p.now.Sub(at) <= span.retention+span.length {
				b := bucket{int64(span.length.Seconds()), at.Truncate(span.length).Unix()}
				addRun(keyRollups.of(b, keyID), accountRollups.of(b, wholeAccount), keyID, result, run)
			}
		}
		samples = samples[len(run):]
	}
}

// firstRun returns the first samples that have the same outcome.
// Such runs are usually long, and a whole run needs only one lookup of each rollup.
func firstRun(samples []sample) []sample {
	for i, s := range samples {
		if s.outcome() != samples[0].outcome() {
			return samples[:i]
		}
	}
	return samples
}

func addRun(key, account *rollup, keyID string, result *outcome, run []sample) {
	key.total.countWithLatency(run, result)
	key.routes.of(result.route).count(run, result)
	account.total.countWithLatency(run, result)
	account.routes.of(result.route).countWithLatency(run, result)
	account.keys.of(keyID).count(run, result)
	if result.failed {
		key.codes.of(result.code).count(run, result)
		account.codes.of(result.code).countWithLatency(run, result)
	}
}
