package analytics

import (
	"cmp"
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/DataDog/sketches-go/ddsketch"
	"github.com/DataDog/sketches-go/ddsketch/mapping"
	"github.com/DataDog/sketches-go/ddsketch/store"

	"keyward/models"
)

// Latencies are kept as DDSketches, which count microseconds in bins of growing width. Merging sketches
// loses no precision, so a percentile is within 1% of the true value over any number of rollups.
// The accuracy is part of the stored format.
var accuracy, _ = mapping.NewLogarithmicMapping(0.01) // This fails only for a value outside 0 to 1.

// stats holds the counts, the credits and the latencies of a set of requests.
type stats struct {
	requests, errors, credits int64
	latencies                 *ddsketch.DDSketch // nil if only counts are kept
}

// count adds a run of rows that all have the same outcome.
func (t *stats) count(run []sample, result *outcome) {
	rows := int64(len(run))
	t.requests += rows * result.requests
	t.credits += rows * result.credits
	if result.failed {
		t.errors += rows * result.requests
	}
}

func (t *stats) countWithLatency(run []sample, result *outcome) {
	t.count(run, result)
	if !result.timed {
		return
	}
	bins := t.sketch(sparse).GetPositiveValueStore()
	for _, s := range run {
		bins.AddWithCount(s.latencyBin(), float64(result.requests))
	}
}

// sparse is the smallest store for a sketch with few latencies, which is usual for new rows.
var sparse = store.BufferedPaginatedStoreConstructor

func (t *stats) sketch(newStore store.Provider) *ddsketch.DDSketch {
	if t.latencies == nil {
		t.latencies = ddsketch.NewDDSketchFromStoreProvider(accuracy, newStore)
	}
	return t.latencies
}

func (t *stats) figures() models.Figures {
	return models.Figures{
		Requests: t.requests,
		Errors:   t.errors,
		P50:      t.percentile(50),
		P95:      t.percentile(95),
		P99:      t.percentile(99),
		Credits:  t.credits,
	}
}

// percentile returns the lowest latency that the given percentage of requests did not exceed (nearest rank).
func (t *stats) percentile(percent int64) time.Duration {
	if t.latencies == nil || t.latencies.IsEmpty() {
		return 0
	}
	rank := (percent*int64(t.latencies.GetCount())+99)/100 - 1
	bin := t.latencies.GetPositiveValueStore().KeyAtRank(float64(rank))
	return time.Duration(math.Round(accuracy.Value(bin) * float64(time.Microsecond)))
}

// creditsMarker is the varint -1. No count is negative, so no stats without credits start with this byte.
const creditsMarker = 1

// encode appends the two counts as varints, then the length of the sketch, then the sketch.
// If there are credits, creditsMarker and the credits as a varint come first.
// Stats without credits are thus encoded as the first release encoded them.
func (t *stats) encode(out []byte) []byte {
	var sketch []byte
	if t.latencies != nil {
		t.latencies.Encode(&sketch, true)
	}
	if t.credits != 0 {
		out = binary.AppendVarint(append(out, creditsMarker), t.credits)
	}
	out = binary.AppendVarint(out, t.requests)
	out = binary.AppendVarint(out, t.errors)
	return appendChunk(out, sketch)
}

func appendChunk(out, chunk []byte) []byte {
	return append(binary.AppendVarint(out, int64(len(chunk))), chunk...)
}

// groups holds stats by key id, by route or by error code.
type groups map[string]*stats

func (g groups) of(name string) *stats {
	if g[name] == nil {
		g[name] = &stats{}
	}
	return g[name]
}

func (g groups) encode() []byte {
	out := []byte{}
	for name, t := range g {
		out = t.encode(appendChunk(out, []byte(name)))
	}
	return out
}

// ranked returns the names, most requests first.
func (g groups) ranked() []string {
	type entry struct {
		name     string
		requests int64
	}
	entries := make([]entry, 0, len(g))
	for name, t := range g {
		entries = append(entries, entry{name, t.requests})
	}
	slices.SortFunc(entries, func(a, b entry) int {
		return cmp.Or(cmp.Compare(b.requests, a.requests), strings.Compare(a.name, b.name))
	})
	names := make([]string, len(entries))
	for i := range entries {
		names[i] = entries[i].name
	}
	return names
}

func (g groups) figures(names []string) []models.Group {
	all := make([]models.Group, len(names))
	for i, name := range names {
		all[i] = models.Group{Name: name, Figures: g.of(name).figures()}
	}
	return all
}

var errDamaged = errors.New("a stored rollup is damaged")

// decoder adds encoded stats to stats in memory. It keeps any error in err, which the caller must check.
type decoder struct {
	rest []byte
	err  error
	// countsOnly skips the sketches, which take the most time to decode.
	countsOnly bool
}

func (d *decoder) signed() int64 {
	value, size := binary.Varint(d.rest)
	if size <= 0 {
		d.fail()
		return 0
	}
	d.rest = d.rest[size:]
	return value
}

func (d *decoder) number() int64 {
	value := d.signed()
	if value < 0 {
		d.fail()
		return 0
	}
	return value
}

func (d *decoder) chunk() []byte {
	size := d.number()
	if size > int64(len(d.rest)) {
		d.fail()
		return nil
	}
	chunk := d.rest[:size]
	d.rest = d.rest[size:]
	return chunk
}

func (d *decoder) fail() {
	d.rest = nil
	d.err = errDamaged
}

func (d *decoder) next(into *stats) {
	if len(d.rest) > 0 && d.rest[0] == creditsMarker {
		d.rest = d.rest[1:]
		into.credits += d.signed()
	}
	into.requests += d.number()
	into.errors += d.number()
	if sketch := d.chunk(); len(sketch) > 0 && !d.countsOnly {
		d.err = cmp.Or(d.err, into.sketch(store.DenseStoreConstructor).DecodeAndMergeWith(sketch))
	}
}

func (d *decoder) addStats(into *stats, encoded []byte) {
	d.rest = encoded
	d.next(into)
}

// addRollup adds a stored rollup that was read with allGroupColumns.
func (d *decoder) addRollup(into *rollup, stored *storedRollup) {
	d.addStats(&into.total, stored.total)
	d.addGroups(into.routes, stored.extra[0])
	d.addGroups(into.codes, stored.extra[1])
	d.addGroups(into.keys, stored.extra[2])
}

func (d *decoder) addGroups(into groups, encoded []byte) {
	for d.rest = encoded; len(d.rest) > 0; {
		name := d.chunk()
		t := into[string(name)] // Unlike the call of into.of, this lookup does not allocate a string.
		if t == nil {
			t = into.of(string(name))
		}
		d.next(t)
	}
}
