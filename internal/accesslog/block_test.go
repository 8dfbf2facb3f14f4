package accesslog

import (
	"slices"
	"testing"
	"time"

	"keyward/models"
)

func TestABlockHasTheNewFormatOnlyIfItHasCredits(t *testing.T) {
	tests := []struct {
		credits []int64
		format  byte
	}{
		{[]int64{0, 0}, formatWithoutCredits},
		{[]int64{3, 3}, formatWithCredits},
		{[]int64{0, 1 << 40, 0, -7, -7}, formatWithCredits},
	}
	for _, test := range tests {
		var b block
		var previous models.Access
		var want []models.Access
		for i, credits := range test.credits {
			row := models.Access{Sequence: int64(i), Time: time.UnixMilli(5).UTC(), Path: "/a", Count: 1, Credits: credits}
			b.add(&row, &previous)
			previous = row
			want = append(want, row)
		}
		got, err := decode(nil, 0, b.data)
		must(t, err)
		if b.data[0] != test.format || !slices.Equal(got, want) {
			t.Errorf("%v: got format %d and the rows %+v", test.credits, b.data[0], got)
		}
	}
}
