package main

import "testing"

func TestTheHeapMayGrowBy32MiBOrByAQuarter(t *testing.T) {
	t.Parallel()
	for liveMiB, want := range map[uint64]int{0: 800, 4: 800, 16: 200, 32: 100, 64: 50, 1024: 25} {
		if got := gcPercentFor(liveMiB << 20); got != want {
			t.Errorf("with %d MiB in use: got %d%%, want %d%%", liveMiB, got, want)
		}
	}
}
