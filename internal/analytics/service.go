package analytics

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"strconv"
	"strings"
	"time"

	"keyward/internal/accesslog"
	"keyward/internal/platform/database"
	"keyward/models"
)

// The service's rollups sum up all accounts, so that the operator's overview reads a few rows however many
// accounts there are. They are in the table of the accounts' rollups, under the account id wholeService:
//
//   - The key id wholeAccount has the total and the routes. Its codes are named "cause name",
//     such as "upstream 503", and its keys are accounts.
//   - The key id limitRefusals has only keys, which are named "code account".
//
// They follow the log from a position of their own. A step writes few rows, so it is a single transaction.
const (
	wholeService  = "*"
	limitRefusals = "limits"

	serviceSummed  database.Progress = "service_rollups"
	upstreamsFact                    = "upstreams"
	rowsPerService                   = 1 << 18
)

// serviceSpans adds weeks, which start on Monday. Each of the service's rollups lists all active accounts,
// so a long period must be covered by few of them.
var serviceSpans = append([]span{{length: 7 * models.Day, retention: spans[0].retention}}, spans...)

// UpdateService adds all log rows that were written before the call to the service's rollups.
func (r *Rollups) UpdateService(ctx context.Context) error {
	r.updatingService.Lock()
	defer r.updatingService.Unlock()
	written, err := accesslog.Written.Position(ctx, r.db)
	if err != nil {
		return err
	}
	for {
		from, err := serviceSummed.Position(ctx, r.db)
		if err != nil || from >= written {
			return err
		}
		if err := r.sumService(ctx, from, min(written, from+rowsPerService)); err != nil {
			return err
		}
	}
}

// serviceStep holds the sums of a range of log rows, each in the shortest bucket that is still kept.
type serviceStep struct {
	now       time.Time
	sums      rollupSet
	upstreams map[models.Environment]models.UpstreamState
}

func (r *Rollups) sumService(ctx context.Context, from, end int64) (err error) {
	step := serviceStep{now: r.clock.Now(), sums: rollupSet{}}
	if step.upstreams, err = r.upstreams(ctx); err != nil {
		return err
	}
	for next := from; next < end; next += rowsPerRead {
		if err := r.log.Scan(ctx, next, min(next+rowsPerRead, end), step.add); err != nil {
			return err
		}
	}
	p := newPass(end, step.now)
	if err := r.merge(ctx, p, wholeService, step.inAllSpans()); err != nil {
		return err
	}
	upstreams, err := json.Marshal(step.upstreams)
	if err != nil {
		return err
	}
	return r.db.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		// If another node has moved the position, what was read above is out of date and must not be stored.
		if claimed, err := serviceSummed.Claim(tx, from, end); err != nil || !claimed {
			return err
		}
		if err := r.store(ctx, p); err != nil {
			return err
		}
		return r.db.SetFact(ctx, upstreamsFact, string(upstreams))
	})
}

func (r *Rollups) upstreams(ctx context.Context) (map[models.Environment]models.UpstreamState, error) {
	states := map[models.Environment]models.UpstreamState{}
	text, err := r.db.Fact(ctx, upstreamsFact)
	_ = json.Unmarshal([]byte(text), &states) // The next calls replace a missing or damaged state.
	return states, err
}

// ofCopy is like of, for a name that would otherwise keep a whole block of the log in memory.
func (g groups) ofCopy(name string) *stats {
	if found := g[name]; found != nil {
		return found
	}
	return g.of(strings.Clone(name))
}

func (s *serviceStep) add(row *models.Access) {
	length := finest(row.Time, s.now)
	b := bucket{int64(length.Seconds()), row.Time.Truncate(length).Unix()}
	cause := row.Cause()
	result := outcome{failed: cause != "", timed: row.LatencyMicros > 0, requests: row.Count, credits: row.Credits}
	run := []sample{newSample(0, row.LatencyMicros)}

	sum := s.sums.of(b, wholeAccount)
	sum.total.countWithLatency(run, &result)
	sum.routes.ofCopy(row.Route).countWithLatency(run, &result)
	sum.keys.ofCopy(row.AccountID).count(run, &result)
	if result.failed {
		sum.codes.of(string(cause)+" "+problemOf(row)).count(run, &result)
	}
	switch row.ErrorCode {
	case models.RateLimitExceeded, models.QuotaExhausted, models.InsufficientCredits:
		s.sums.of(b, limitRefusals).keys.of(string(row.ErrorCode)+" "+row.AccountID).count(run, &result)
	}
	if row.Source == models.FromGateway && !row.Replayed {
		s.noteUpstream(row, cause)
	}
}

func problemOf(row *models.Access) string {
	return cmp.Or(string(row.ErrorCode), strconv.Itoa(row.Status))
}

func (s *serviceStep) noteUpstream(row *models.Access, cause models.Cause) {
	state := s.upstreams[row.Environment]
	switch {
	case cause == models.UpstreamFailed:
		if state.FailuresInRow == 0 {
			state.FailingSince = row.Time
		}
		state.FailuresInRow++
		state.LastFailure = row.Time
		state.Problem = problemOf(row)
		state.AccountID = row.AccountID
		state.RequestID = row.RequestID
	case row.ErrorCode == "" && row.Status != models.StatusClientGone:
		state.FailuresInRow = 0
		state.LastAnswer = row.Time
	default:
		return
	}
	s.upstreams[row.Environment] = state
}

// inAllSpans returns the step's sums, each also added to the longer buckets that contain it.
func (s *serviceStep) inAllSpans() rollupSet {
	all := rollupSet{}
	var d decoder // It reads only what is encoded here, so it cannot fail.
	for b, sums := range s.sums {
		for keyID, sum := range sums {
			encoded := storedRollup{
				total: sum.total.encode(nil),
				extra: [3]sql.RawBytes{sum.routes.encode(), sum.codes.encode(), sum.keys.encode()},
			}
			for _, span := range serviceSpans {
				if length := int64(span.length.Seconds()); length >= b.span {
					start := time.Unix(b.start, 0).Truncate(span.length).Unix()
					d.addRollup(all.of(bucket{length, start}, keyID), &encoded)
				}
			}
		}
	}
	return all
}
