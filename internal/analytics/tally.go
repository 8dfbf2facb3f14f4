package analytics

import (
	"cmp"
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/DataDog/sketches-go/ddsketch"
	"github.com/DataDog/sketches-go/ddsketch/mapping"
	"github.com/DataDog/sketches-go/ddsketch/store"

	"keyward/models"
)

// Latencies are kept as DDSketches of microseconds. Those merge without losing
// anything, so a percentile is within 1% over any number of rollups.
// The accuracy is part of the stored format.
var accuracy, _ = mapping.NewLogarithmicMapping(0.01) // fails only outside 0 to 1

// tally sums up some requests.
type tally struct {
	requests, errors int64
	latencies        *ddsketch.DDSketch // nil where they are not kept
}

func (t *tally) count(run []sample, failed bool) {
	for _, s := range run {
		t.requests += int64(s.count)
		if failed {
			t.errors += int64(s.count)
		}
	}
}

func (t *tally) countAndTime(run []sample, failed bool) {
	t.count(run, failed)
	bins := t.sketch(sparse).GetPositiveValueStore()
	for _, s := range run {
		bins.AddWithCount(int(s.latencyBin), float64(s.count))
	}
}

// sparse is the smallest store for the few latencies that most tallies of new rows have.
var sparse = store.BufferedPaginatedStoreConstructor

func (t *tally) sketch(newStore store.Provider) *ddsketch.DDSketch {
	if t.latencies == nil {
		t.latencies = ddsketch.NewDDSketchFromStoreProvider(accuracy, newStore)
	}
	return t.latencies
}

func (t *tally) figures() models.Figures {
	return models.Figures{Requests: t.requests, Errors: t.errors, P50: t.percentile(50), P95: t.percentile(95), P99: t.percentile(99)}
}

// percentile is by nearest rank: the lowest latency that so many of 100 requests did not exceed.
func (t *tally) percentile(percent int64) time.Duration {
	if t.latencies == nil || t.requests == 0 {
		return 0
	}
	rank := (percent*t.requests+99)/100 - 1
	return time.Duration(math.Round(accuracy.Value(t.latencies.GetPositiveValueStore().KeyAtRank(float64(rank))) * float64(time.Microsecond)))
}

// encode appends the counts as varints, and the sketch after its length.
func (t *tally) encode(out []byte) []byte {
	var sketch []byte
	if t.latencies != nil {
		t.latencies.Encode(&sketch, true)
	}
	return appendChunk(binary.AppendVarint(binary.AppendVarint(out, t.requests), t.errors), sketch)
}

func appendChunk(out, chunk []byte) []byte {
	return append(binary.AppendVarint(out, int64(len(chunk))), chunk...)
}

// groups is tallies by key, route or error code.
type groups map[string]*tally

func (g groups) of(name string) *tally {
	if g[name] == nil {
		g[name] = &tally{}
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
	names := make([]string, 0, len(g))
	for name := range g {
		names = append(names, name)
	}
	slices.SortFunc(names, func(a, b string) int { return cmp.Or(cmp.Compare(g[b].requests, g[a].requests), cmp.Compare(a, b)) })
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

// decoder adds what was encoded to tallies in memory. After a fault it adds nothing more.
type decoder struct {
	rest []byte
	err  error
	// countsOnly skips the sketches, which cost most.
	countsOnly bool
}

func (d *decoder) number() int64 {
	value, size := binary.Varint(d.rest)
	if size <= 0 || value < 0 {
		d.rest, d.err = nil, errDamaged
		return 0
	}
	d.rest = d.rest[size:]
	return value
}

func (d *decoder) chunk() (chunk []byte) {
	if size := d.number(); size <= int64(len(d.rest)) {
		chunk, d.rest = d.rest[:size], d.rest[size:]
	} else {
		d.rest, d.err = nil, errDamaged
	}
	return chunk
}

func (d *decoder) next(into *tally) {
	into.requests += d.number()
	into.errors += d.number()
	if sketch := d.chunk(); len(sketch) > 0 && !d.countsOnly {
		d.err = cmp.Or(d.err, into.sketch(store.DenseStoreConstructor).DecodeAndMergeWith(sketch))
	}
}

func (d *decoder) addTally(into *tally, encoded []byte) {
	d.rest = encoded
	d.next(into)
}

func (d *decoder) addGroups(into groups, encoded []byte) {
	for d.rest = encoded; len(d.rest) > 0; {
		name := d.chunk()
		t := into[string(name)] // which does not allocate
		if t == nil {
			t = into.of(string(name))
		}
		d.next(t)
	}
}
