package static

import (
	"fmt"
	"math"
	"slices"
)

// rgb is a colour whose channels run from 0 to 255.
type rgb [3]float64

// These backgrounds must agree with views/styles.css.
var (
	white       = rgb{255, 255, 255}
	black       = rgb{}
	lightSunken = rgb{0xf2, 0xf4, 0xf7}
	darkPanel   = rgb{0x15, 0x18, 0x21}
	darkSunken  = rgb{0x1c, 0x20, 0x2b}
)

// The least contrast that WCAG 2 allows for text, and for shapes such as a chart's bars.
const (
	textContrast  = 4.5
	shapeContrast = 3
)

func (c rgb) String() string { return fmt.Sprintf("#%02x%02x%02x", int(c[0]), int(c[1]), int(c[2])) }

func (c rgb) mix(other rgb, share float64) (mixed rgb) {
	for i := range c {
		mixed[i] = math.Round(c[i] + share*(other[i]-c[i]))
	}
	return mixed
}

// luminance is the relative luminance of WCAG 2.
func (c rgb) luminance() (sum float64) {
	for i, weight := range [3]float64{0.2126, 0.7152, 0.0722} {
		if channel := c[i] / 255; channel <= 0.04045 {
			sum += weight * channel / 12.92
		} else {
			sum += weight * math.Pow((channel+0.055)/1.055, 2.4)
		}
	}
	return sum
}

func contrast(a, b rgb) float64 {
	return (max(a.luminance(), b.luminance()) + 0.05) / (min(a.luminance(), b.luminance()) + 0.05)
}

// readable moves a colour towards black or white, just far enough to have a contrast with every background.
func (c rgb) readable(towards rgb, wanted float64, backgrounds ...rgb) rgb {
	for step := range 100 {
		moved := c.mix(towards, float64(step)/100)
		isTooClose := func(background rgb) bool { return contrast(moved, background) < wanted }
		if !slices.ContainsFunc(backgrounds, isTooClose) {
			return moved
		}
	}
	return towards
}

// palette holds the colours of one theme that come from a brand's colour. A button has white text on primary.
type palette struct{ accent, soft, primary, chart rgb }

func lightPalette(brand rgb) palette {
	primary := brand.readable(black, textContrast, white)
	soft := white.mix(primary, 0.1)
	return palette{
		accent:  primary.readable(black, textContrast, soft, lightSunken),
		soft:    soft,
		primary: primary,
		chart:   chartColor(brand).readable(black, shapeContrast, white),
	}
}

func darkPalette(brand rgb) palette {
	primary := brand.readable(white, shapeContrast, darkPanel).readable(black, textContrast, white)
	soft := darkPanel.mix(primary, 0.25)
	return palette{
		accent:  brand.readable(white, textContrast+1, soft, darkSunken),
		soft:    soft,
		primary: primary,
		chart:   chartColor(brand).readable(white, shapeContrast, darkPanel),
	}
}

// chartColor returns the colour of a chart's first series. Charts show errors in amber and red,
// so a brand between yellow and pink gets grey.
func chartColor(brand rgb) rgb {
	red, green, blue := brand[0], brand[1], brand[2]
	isWarm := red > 0.9*green && red > 1.2*blue
	if isWarm {
		return rgb{0x78, 0x86, 0x9b}
	}
	return brand
}

func (p palette) String() string {
	return fmt.Sprintf(":root{--accent:%s;--accent-soft:%s;--primary:%s;--primary-hover:%s;--chart:%s}",
		p.accent, p.soft, p.primary, p.primary.mix(black, 0.15), p.chart)
}

// Theme returns a stylesheet that gives the pages a brand's colour, in shades that stay readable in both themes.
func Theme(color [3]uint8) File {
	brand := rgb{float64(color[0]), float64(color[1]), float64(color[2])}
	css := fmt.Sprintf("%s\n@media (prefers-color-scheme:dark){%s}\n", lightPalette(brand), darkPalette(brand))
	return NewFile("text/css; charset=utf-8", []byte(css))
}
