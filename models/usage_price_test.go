package models

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"strings"
	"testing"
)

func TestTokenPricesKeepTheirDecimals(t *testing.T) {
	for written, want := range map[string]string{
		"0": "0", "40": "40", "0.1": "0.1", ".5\u00a0": "0.5", "+2.": "2", "010": "10", "1e-6": "0.000001",
		"2.5E-07": "0.00000025", "1e3": "1000", "0.1000000000": "0.1", "999999.999999999": "999999.999999999",
	} {
		var price TokenPrice
		if err := price.UnmarshalText([]byte(written)); err != nil || price.String() != want {
			t.Errorf("%q: got %s, %v; want %s", written, price, err, want)
		}
	}
	for written, want := range map[string]string{
		"-0.1": "negative", "1e-10": "9 decimal places", "0.0000000015": "9 decimal places", "1e999": "is more than",
		"": "not a number", "0,5": "not a number", "1/3": "not a number", "0x10": "not a number",
		".inf": "not a number", "NaN": "not a number", "1e999999999": "not a number",
	} {
		if err := new(TokenPrice).UnmarshalText([]byte(written)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q: got %v, want %q", written, err, want)
		}
	}
}

func TestUsageCreditsRoundTheTotalUp(t *testing.T) {
	price := UsagePrice{Input: billion / 10, Output: billion / 100 * 7}
	for tokens, want := range map[[2]int64]int64{
		{0, 0}: 0, {1, 0}: 1, {1, 1}: 1, {30, 0}: 3, {31, 0}: 4, {-50, 100}: 7,
		{0, 100}: 7, // With binary floats, 0.07 times 100 is above 7.
	} {
		if got := price.Credits(tokens[0], tokens[1]); got != want {
			t.Errorf("%v tokens cost %d, want %d", tokens, got, want)
		}
	}
}

func TestUsageCreditsAgreeWithBigIntegers(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	anySize := func() int64 {
		if random.IntN(10) == 0 {
			return math.MaxInt64
		}
		return random.Int64() >> random.IntN(64)
	}
	product := func(a, b int64) *big.Int { return new(big.Int).Mul(big.NewInt(a), big.NewInt(b)) }
	for range 20_000 {
		input, output, inputTokens, outputTokens := anySize(), anySize(), anySize(), anySize()
		want := new(big.Int).Add(product(input, inputTokens), product(output, outputTokens))
		want.Add(want, big.NewInt(billion-1)).Div(want, big.NewInt(billion))
		if !want.IsInt64() {
			want.SetInt64(math.MaxInt64)
		}
		price := UsagePrice{Input: TokenPrice(input), Output: TokenPrice(output)}
		if got := price.Credits(inputTokens, outputTokens); got != want.Int64() {
			t.Fatalf("%d and %d tokens at %v cost %d, want %d", inputTokens, outputTokens, price, got, want)
		}
	}
}
