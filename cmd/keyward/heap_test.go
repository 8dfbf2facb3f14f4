package main

import "testing"

func TestTheHeapMayGrowByUpTo32MiBOrByAQuarter(t *testing.T) {
	t.Parallel()
	for liveMiB, want := range map[uint64]int{0: 800, 4: 780, 16: 180, 32: 80, 64: 30, 100: 25, 1024: 25} {
		if got := gcPercentFor(liveMiB << 20); got != want {
			t.Errorf("with %d MiB in use: got %d%%, want %d%%", liveMiB, got, want)
		}
	}
}
