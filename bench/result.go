package main

import (
	"fmt"
	"slices"
	"time"

	"keyward/models"
)

const heading = `| load | a second | against | a second | ratio (lowest to highest) | p50, ms | p99, ms |` +
	` peak MiB | ready, ms | answered | logged |
|---|---|---|---|---|---|---|---|---|---|---|
`

// result is a row of the table.
type result struct {
	scenario
	ours, theirs     []round
	memory           int
	ready            time.Duration
	answered, logged int64
	// delivery is only for a load with OTLP.
	delivery delivery

	// These are only for a load with a distant database. The neighbour's rounds are without and with the load.
	meanDelay                       time.Duration
	neighbourAlone, neighbourDuring []round
}

// String returns the row, with the medians of the rounds. Each ratio compares two rounds that ran one after the other.
func (r result) String() string {
	rate := func(rounds []round) string {
		return models.FormatCount(int64(median(rounds, func(r round) float64 { return r.perSecond })))
	}
	var ratios []float64
	for i := range r.ours {
		ratios = append(ratios, r.ours[i].perSecond/r.theirs[i].perSecond)
	}
	ratio := median(ratios, func(ratio float64) float64 { return ratio })
	p50 := median(r.ours, func(r round) float64 { return r.p50.Seconds() })
	p99 := median(r.ours, func(r round) float64 { return r.p99.Seconds() })
	return fmt.Sprintf("| %s | %s | %s | %s | %.2f (%.2f to %.2f) | %.1f | %.1f | %d | %d | %s | %s |\n",
		r.name, rate(r.ours), r.against, rate(r.theirs),
		ratio, slices.Min(ratios), slices.Max(ratios),
		1000*p50, 1000*p99, r.memory, r.ready.Milliseconds(),
		models.FormatCount(r.answered), models.FormatCount(r.logged))
}

// note describes the log export or the neighbour's latency, if the load has either.
func (r result) note() string {
	if sent := r.delivery; sent.records > 0 {
		return fmt.Sprintf("\nIn the load %q, the receiver got %s of %d bytes on average.\n"+
			"It had the last one %.1f s after wrk had ended.\n",
			r.name, models.Plural(sent.records, "record"), sent.bytes/sent.records, sent.catchUp.Seconds())
	}
	if len(r.neighbourAlone) == 0 {
		return ""
	}
	p50 := func(r round) float64 { return 1000 * r.p50.Seconds() }
	p99 := func(r round) float64 { return 1000 * r.p99.Seconds() }
	alone, during := median(r.neighbourAlone, p50), median(r.neighbourDuring, p50)
	return fmt.Sprintf("\nIn the load %q, the relay added %.1f ms to a round trip, on average.\n"+
		"A neighbour's paid call took %.1f ms alone (p99 %.1f), "+
		"and %.1f ms during the load (p99 %.1f): %.2f times as long.\n",
		r.name, 1000*r.meanDelay.Seconds(),
		alone, median(r.neighbourAlone, p99), during, median(r.neighbourDuring, p99), during/alone)
}

func median[T any](items []T, figure func(T) float64) float64 {
	figures := make([]float64, len(items))
	for i, item := range items {
		figures[i] = figure(item)
	}
	slices.Sort(figures)
	return (figures[(len(figures)-1)/2] + figures[len(figures)/2]) / 2
}
