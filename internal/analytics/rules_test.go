package analytics

import (
	"errors"
	"math"
	"slices"
	"testing"
	"time"

	"keyward/models"
)

var midnight = time.Date(2030, time.March, 4, 0, 0, 0, 0, time.UTC)

func period(from, to time.Duration) models.Period {
	return models.Period{From: midnight.Add(from), To: midnight.Add(to)}
}

func TestAPeriodIsCoveredByTheFewestBuckets(t *testing.T) {
	const minute, hour, day = time.Minute, time.Hour, models.Day
	buckets := func(length, from, to time.Duration) bucketRange { return bucketsOf(length, period(from, to)) }
	now := midnight.Add(5*day + 90*minute)
	tests := []struct {
		name   string
		period models.Period
		want   []bucketRange
	}{
		{"empty", period(hour, hour), nil},
		{"whole days", period(0, 2*day), []bucketRange{buckets(day, 0, 2*day)}},
		{"no whole hour", period(30*minute, 90*minute), []bucketRange{buckets(minute, 30*minute, 90*minute)}},
		{"partial days at both ends", period(-61*minute, day+61*minute), []bucketRange{
			buckets(minute, -61*minute, -hour),
			buckets(hour, -hour, 0),
			buckets(day, 0, day),
			buckets(hour, day, day+hour),
			buckets(minute, day+hour, day+61*minute),
		}},
		{"ends in the future", period(5*day, 5*day+2*hour), []bucketRange{buckets(day, 5*day, 6*day)}},
	}
	for _, test := range tests {
		if got := coverUntil(test.period, now, spans); !slices.Equal(got, test.want) {
			t.Errorf("%s: got %v, want %v", test.name, got, test.want)
		}
	}
}

func TestWiden(t *testing.T) {
	const minute, hour, day = time.Minute, time.Hour, models.Day
	rollups := New(nil, func() time.Time { return midnight }, nil)
	tests := []struct {
		name        string
		asked, want models.Period
	}{
		{"default", models.Period{}, period(-day, minute)},
		{"to minutes", period(-90*time.Second, -time.Second), period(-2*minute, 0)},
		{"to hours after 2 days", period(-3*day+minute, -3*day+2*minute), period(-3*day, -3*day+hour)},
		{"to days after 100 days", period(-200*day+hour, -200*day+2*hour), period(-200*day, -199*day)},
		{"starts in the future", models.Period{From: midnight.Add(hour)}, period(hour, hour)},
		{"far in the future", period(50*day, 60*day), period(day, day)},
	}
	for _, test := range tests {
		if got := rollups.Widen(test.asked); !got.From.Equal(test.want.From) || !got.To.Equal(test.want.To) {
			t.Errorf("%s: got %v, want %v", test.name, got, test.want)
		}
	}
}

// sumRows returns the account's daily rollup for rows that one key made today.
func sumRows(rows ...models.Access) *rollup {
	p := newPass(0, midnight)
	for _, row := range rows {
		row.Time = midnight
		p.add(&row)
	}
	account := rollupSet{}
	p.sum("", *p.samples[""][""], rollupSet{}, account)
	return account.of(bucket{int64(models.Day.Seconds()), midnight.Unix()}, wholeAccount)
}

func TestRowsAreCountedByOutcome(t *testing.T) {
	sum := sumRows(
		models.Access{Route: "a", Status: 399, Count: 1},
		models.Access{Route: "a", Status: 400, ErrorCode: "invalid", Count: 1},
		models.Access{Route: "b", Status: 429, ErrorCode: "limited", Count: 50},
	)
	tests := []struct {
		name             string
		got              *stats
		requests, errors int64
	}{
		{"total", &sum.total, 52, 51},
		{"key", sum.keys.of(""), 52, 51},
		{"route", sum.routes.of("a"), 2, 1},
		{"error code", sum.codes.of("limited"), 50, 50},
		{"successes have no error code", sum.codes.of(""), 0, 0},
	}
	for _, test := range tests {
		if test.got.requests != test.requests || test.got.errors != test.errors {
			t.Errorf("%s: got %+v, want %d requests and %d errors", test.name, test.got, test.requests, test.errors)
		}
	}
	if got := sum.routes.ranked(); !slices.Equal(got, []string{"b", "a"}) {
		t.Errorf("the routes are ranked as %v, want the busiest first", got)
	}
}

func TestPercentilesSurviveEncodingAndMerging(t *testing.T) {
	var merged stats
	var d decoder
	for milliseconds := int64(1); milliseconds <= 20; milliseconds++ {
		sum := sumRows(models.Access{Count: 1, LatencyMicros: 1000 * milliseconds})
		d.addStats(&merged, sum.total.encode(nil))
	}
	if d.err != nil {
		t.Fatal(d.err)
	}
	for percent, want := range map[int64]float64{50: 10, 95: 19, 99: 20} {
		got := 1000 * merged.percentile(percent).Seconds()
		if math.Abs(got-want) > want/100 {
			t.Errorf("percentile %d is %v ms, want %v ms within 1%%", percent, got, want)
		}
	}
}

func TestATruncatedRollupIsReported(t *testing.T) {
	encoded := sumRows(models.Access{Count: 1, Credits: 300, LatencyMicros: 5}).total.encode(nil)
	for end := range encoded {
		var d decoder
		d.addStats(&stats{}, encoded[:end])
		if !errors.Is(d.err, errDamaged) {
			t.Errorf("cut to %d bytes: got %v", end, d.err)
		}
	}
}

func TestASettlementCountsOnlyAsSpend(t *testing.T) {
	sum := sumRows(
		models.Access{Route: "a", Status: 200, Count: 1, Credits: 5, LatencyMicros: 9000},
		models.Access{Route: "a", Status: 200, Count: 1, Credits: 5, LatencyMicros: 9000},
		models.Access{Route: "a", Status: 200, Credits: 1 << 40},
		models.Access{Route: "a", Status: 200, Credits: 1},
		models.Access{Route: "b", Status: 200, Credits: -4},
		models.Access{Route: "c", Status: 200, Count: 1},
	)
	var d decoder
	routes := groups{}
	d.addGroups(routes, sum.routes.encode())
	if d.err != nil {
		t.Fatal(d.err)
	}
	if got := routes.of("a").figures(); got.Requests != 2 || got.Credits != 11+1<<40 || got.P50 < 8*time.Millisecond {
		t.Errorf("two requests and their settlements: got %+v", got)
	}
	if got := routes.of("b").figures(); got != (models.Figures{Credits: -4}) {
		t.Errorf("a refund alone: got %+v", got)
	}
	if got := routes.of("c").figures(); got.Requests != 1 || got.Credits != 0 {
		t.Errorf("a free request: got %+v", got)
	}
}

func TestTheLargestSampleKeepsItsOutcome(t *testing.T) {
	if got := newSample(rowsPerPass-2, math.MaxInt64).outcome(); got != rowsPerPass-2 {
		t.Errorf("got the outcome %d, want %d", got, rowsPerPass-2)
	}
}
