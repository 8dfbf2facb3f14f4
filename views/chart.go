package views

import (
	"fmt"
	"math"
	"strings"
	"time"

	"keyward/models"
)

// chart is figures over time. It is drawn as SVG in percentages, so that it
// fits any width with its text at one size, and takes its colors from the theme.
type chart struct {
	title  string
	series []series
	points []point
	format func(float64) string
}

// series names one line or layer of bars. color is a class of styles.css, without "series-".
type series struct{ name, color string }

// point has a value for each series, or none where there is nothing to tell.
type point struct {
	// label names the point in full, and tick on the axis.
	label, tick string
	values      []float64
	// at, if set, lets the script put the label in the reader's own zone.
	at time.Time
	// path, if set, leads to the rows behind the values.
	path string
}

// The plot's height and the room below it for labels, in pixels.
const (
	plotHeight  = 160
	chartHeight = plotHeight + 24
	gridSteps   = 4
)

// ceiling returns the top of the scale: the lowest at which the grid's lines fall on round numbers.
func (c chart) ceiling(leastStep float64) float64 {
	highest := leastStep * gridSteps
	for _, point := range c.points {
		for _, value := range point.values {
			highest = max(highest, value)
		}
	}
	magnitude := math.Pow(10, math.Floor(math.Log10(highest/gridSteps)))
	for _, step := range []float64{1, 2, 3, 5} {
		if step*magnitude*gridSteps >= highest {
			return step * magnitude * gridSteps
		}
	}
	return 10 * magnitude * gridSteps
}

// x returns a place along the time axis, counted in points, as a share of the width.
func (c chart) x(points float64) string {
	return fmt.Sprintf("%.3f%%", 100*points/float64(len(c.points)))
}

// y returns how far below the top a value stands. One above zero always shows.
func y(value, ceiling float64) float64 {
	height := math.Round(10*plotHeight*value/ceiling) / 10
	if value > 0 {
		height = max(height, 1.5)
	}
	return plotHeight - height
}

// labelled reports whether a point's label stands on the axis, which has room for four.
func (c chart) labelled(i int) bool {
	every := (len(c.points) + 3) / 4
	return i%every == every/2
}

// line returns the SVG path of one series, in a space that is one unit wide for each point.
func (c chart) line(series int, ceiling float64) string {
	var path strings.Builder
	for i, point := range c.points {
		if point.values == nil {
			continue
		}
		x, y := float64(i)+0.5, y(point.values[series], ceiling)
		if i == 0 || c.points[i-1].values == nil {
			fmt.Fprintf(&path, "M%g %g", x, y) // with the stroke to the same place, a lone point is a dot
		}
		fmt.Fprintf(&path, "L%g %g", x, y)
	}
	return path.String()
}

// summary tells a point's values in words, for its tooltip and for screen readers.
func (c chart) summary(point point) string {
	var parts []string
	for i, value := range point.values {
		parts = append(parts, c.series[i].name+": "+c.format(value))
	}
	return strings.Join(parts, "\n")
}

func formatCount(value float64) string { return models.FormatCount(int64(value)) }
