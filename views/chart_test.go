package views

import "testing"

func TestChartAxisEndsOnARoundNumber(t *testing.T) {
	tests := map[float64]float64{0: 4, 4: 4, 5: 8, 9: 12, 13: 20, 21: 40, 950: 1200}
	for highest, want := range tests {
		c := chart{points: []point{{values: []float64{highest}}}}
		if got := c.ceiling(1); got != want {
			t.Errorf("highest value %v: the axis ends at %v, want %v", highest, got, want)
		}
	}
}

func TestChartLineBreaksAtAGap(t *testing.T) {
	c := chart{points: []point{{values: []float64{0}}, {}, {values: []float64{4}}, {values: []float64{2}}}}
	const want = "M0.5 160L0.5 160M2.5 0L2.5 0L3.5 80"
	if got := c.line(0, 4); got != want {
		t.Errorf("got the path %q, want %q", got, want)
	}
}
