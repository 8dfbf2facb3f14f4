package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// Go collects garbage whenever the heap has doubled, which suits neither a small heap nor a large one.
// Under load, a small heap would double a hundred times a second. A large heap is mostly cached keys,
// and doubling it would waste as much memory as those keys take.
const (
	// headroom is how much an empty heap may grow between two collections. A larger heap gets less.
	headroom = 32 << 20
	// leastGCPercent is how much any heap may grow, so that collecting takes a bounded share of the CPU.
	leastGCPercent = 25
	// smallestHeap is the size from which Go computes its first goal, however small the heap is.
	smallestHeap = 4 << 20
)

func gcPercentFor(liveBytes uint64) int {
	growth := headroom - min(headroom, liveBytes/5)
	percent := 100 * growth / max(smallestHeap, liveBytes)
	return max(leastGCPercent, int(percent)) //nolint:gosec // The percent is at most 800.
}

// tuneGC sets the collector's goal now and after each collection, unless the operator has set GOGC.
func tuneGC() {
	if os.Getenv("GOGC") == "" {
		adjustGC(0)
	}
}

func adjustGC(previousPercent int) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	percent := gcPercentFor(live[0].Value.Uint64())
	if percent != previousPercent {
		debug.SetGCPercent(percent)
	}
	// Nothing refers to the new object, so the next collection runs its cleanup.
	// The object holds a pointer, because Go may pack small objects without pointers together with live objects.
	runtime.AddCleanup(new(*byte), adjustGC, percent)
}
