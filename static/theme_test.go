package static

import (
	"math"
	"testing"
)

func TestEveryBrandColourIsReadableInBothThemes(t *testing.T) {
	// #767676 is the lightest grey that passes on white.
	if got := contrast(rgb{0x76, 0x76, 0x76}, white); math.Abs(got-4.54) > 0.01 {
		t.Fatalf("the contrast of #767676 on white is %.2f, want 4.54", got)
	}
	for i := range 6 * 6 * 6 {
		brand := rgb{float64(i % 6 * 51), float64(i / 6 % 6 * 51), float64(i / 36 * 51)}
		for sunken, p := range map[rgb]palette{lightSunken: lightPalette(brand), darkSunken: darkPalette(brand)} {
			if min(contrast(p.accent, p.soft), contrast(p.accent, sunken), contrast(p.primary, white)) < 4.5 {
				t.Errorf("%s on %s gives %s", brand, sunken, p)
			}
		}
	}
}

func TestAChartNeverShowsRequestsInTheColoursOfErrors(t *testing.T) {
	amber, red, yellow, pink := rgb{245, 158, 11}, rgb{220, 38, 38}, rgb{250, 250, 0}, rgb{236, 72, 153}
	teal, blue, violet, green := rgb{15, 118, 110}, rgb{37, 99, 235}, rgb{124, 58, 237}, rgb{101, 163, 13}
	for brand, isKept := range map[rgb]bool{
		amber: false, red: false, yellow: false, pink: false, teal: true, blue: true, violet: true, green: true,
	} {
		if got := chartColor(brand); (got == brand) != isKept {
			t.Errorf("the brand %s has charts in %s", brand, got)
		}
	}
}
