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

// sample is the part of a log row that rollups need. It has only 16 bytes, because a pass can hold millions.
type sample struct {
	minute     int32 // since 1970
	count      int32
	outcome    int32 // an index into pass.outcomes
	latencyBin int32
}

type outcome struct {
	route, code string
	failed      bool
}

// pass holds the log rows that one update reads, grouped by account and key.
// Its rows end just before the sequence number end.
type pass struct {
	end int64
	now time.Time

	samples        map[string]map[string]*[]sample // by account and key
	outcomes       []outcome
	outcomeIndexes map[outcome]int32
	// merged holds the column values of the rollups that are ready to be stored.
	merged [][]any
}

func newPass(end int64, now time.Time) *pass {
	return &pass{
		end:            end,
		now:            now,
		samples:        map[string]map[string]*[]sample{},
		outcomeIndexes: map[outcome]int32{},
	}
}

// add adds a log row to the pass. It clones the strings that it keeps,
// because each string would otherwise keep a whole block of the log in memory.
//
//nolint:gosec // The minutes since 1970, a row's count and the latency bins all fit in 32 bits.
func (p *pass) add(row *models.Access) {
	result := outcome{row.Route, string(row.ErrorCode), row.Status >= 400}
	index, known := p.outcomeIndexes[result]
	if !known {
		result.route = strings.Clone(result.route)
		result.code = strings.Clone(result.code)
		index = int32(len(p.outcomes))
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
	*samples = append(*samples, sample{
		minute:     int32(row.Time.Unix() / 60),
		count:      int32(row.Count),
		outcome:    index,
		latencyBin: int32(accuracy.Index(float64(max(1, row.LatencyMicros)))),
	})
}

// sum adds a key's samples to the key's rollups and to the account's rollups.
func (p *pass) sum(keyID string, samples []sample, keyRollups, accountRollups rollupSet) {
	for len(samples) > 0 {
		run := firstRun(samples)
		at := time.Unix(60*int64(run[0].minute), 0)
		result := p.outcomes[run[0].outcome]
		for _, span := range spans {
			if p.now.Sub(at) <= span.retention+span.length {
				b := bucket{int64(span.length.Seconds()), at.Truncate(span.length).Unix()}
				addRun(keyRollups.of(b, keyID), accountRollups.of(b, wholeAccount), keyID, result, run)
			}
		}
		samples = samples[len(run):]
	}
}

// firstRun returns the first samples that have the same minute and the same outcome.
// Such runs are usually long, and a whole run needs only one lookup of each rollup.
func firstRun(samples []sample) []sample {
	for i, s := range samples {
		if s.minute != samples[0].minute || s.outcome != samples[0].outcome {
			return samples[:i]
		}
	}
	return samples
}

func addRun(key, account *rollup, keyID string, result outcome, run []sample) {
	key.total.countWithLatency(run, result.failed)
	key.routes.of(result.route).count(run, result.failed)
	account.total.countWithLatency(run, result.failed)
	account.routes.of(result.route).countWithLatency(run, result.failed)
	account.keys.of(keyID).count(run, result.failed)
	if result.failed {
		key.codes.of(result.code).count(run, true)
		account.codes.of(result.code).countWithLatency(run, true)
	}
}
