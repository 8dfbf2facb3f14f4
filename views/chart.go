package views

import (
	"fmt"
	"math"
	"strings"

	"keyward/models"
)

// chart shows values over time as SVG. Horizontal positions are percentages, so the chart fits
// any width without scaling its text. The colors come from the theme.
type chart struct {
	title  string
	series []series
	points []point
	format func(float64) string
}

// series names one line or layer of bars. color is a class of styles.css, without "series-".
type series struct{ name, color string }

// point has a value for each series, or no values if there is no data for its time.
type point struct {
	// label is the point's full name, and tick is its short name on the axis.
	label, tick string
	values      []float64
	// path, if set, links to the requests that the values count.
	path string
}

// The plot's height and the room below it for labels, in pixels.
const (
	plotHeight  = 160
	chartHeight = plotHeight + 24
	gridSteps   = 4
)

// ceiling returns the top of the y axis. It is the lowest value that fits all points and puts
// the grid lines on round numbers, at least minStep apart.
func (c chart) ceiling(minStep float64) float64 {
	highest := minStep * gridSteps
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

// x converts a position on the time axis, counted in points, to a percentage of the width.
func (c chart) x(points float64) string {
	return fmt.Sprintf("%.3f%%", 100*points/float64(len(c.points)))
}

// y returns a value's distance from the top in pixels. A value above zero is always tall enough to see.
func y(value, ceiling float64) float64 {
	height := math.Round(10*plotHeight*value/ceiling) / 10
	if value > 0 {
		height = max(height, 1.5)
	}
	return plotHeight - height
}

// labelled reports whether a point's label is shown on the axis, which has room for four labels.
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
			// The line to the same position, below, draws a single point as a dot.
			fmt.Fprintf(&path, "M%g %g", x, y)
		}
		fmt.Fprintf(&path, "L%g %g", x, y)
	}
	return path.String()
}

// summary returns a point's values as text, for the tooltip and for screen readers.
func (c chart) summary(point point) string {
	var parts []string
	for i, value := range point.values {
		parts = append(parts, c.series[i].name+": "+c.format(value))
	}
	return strings.Join(parts, "\n")
}

func formatCount(value float64) string { return models.FormatCount(int64(value)) }
