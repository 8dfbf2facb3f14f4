package models

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"math/bits"
	"regexp"
	"slices"
	"strings"
)

// UsagePrice prices a call by the token counts in the upstream's response.
type UsagePrice struct {
	Format UsageFormat `yaml:"format"`
	Input  TokenPrice  `yaml:"input"`
	Output TokenPrice  `yaml:"output"`
	// Estimate prices an answer that stops before its counts, or has text but only zeros, by its size.
	Estimate bool `yaml:"estimate"`
}

// Validate refuses a price that has no format, or that would make every call free.
func (p UsagePrice) Validate() error {
	switch {
	case p.Format == "":
		return errors.New("needs a format: " + Alternatives(usageFormats))
	case p.Input == 0 && p.Output == 0:
		return errors.New("needs an input or an output price above 0, in credits per token")
	}
	return nil
}

// Credits returns the exact price of the tokens, rounded up to a whole credit.
// A negative count is taken as 0, and a total that is too large for an int64 is math.MaxInt64.
func (p UsagePrice) Credits(inputTokens, outputTokens int64) int64 {
	// Each product is below 2^126, so the sum fits in 128 bits.
	inputHigh, inputLow := p.Input.times(inputTokens)
	outputHigh, outputLow := p.Output.times(outputTokens)
	low, carry := bits.Add64(inputLow, outputLow, 0)
	high := inputHigh + outputHigh + carry
	low, carry = bits.Add64(low, billion-1, 0) // This makes the division round up.
	high += carry
	if high >= billion {
		return math.MaxInt64
	}
	credits, _ := bits.Div64(high, low, billion)
	if credits > math.MaxInt64 {
		return math.MaxInt64
	}
	return int64(credits)
}

// UsageFormat names the API whose responses have the token counts.
type UsageFormat string

// The formats in which Keyward reads token counts.
const (
	UsageOpenAI    UsageFormat = "openai"
	UsageAnthropic UsageFormat = "anthropic"
	UsageOllama    UsageFormat = "ollama"
)

var usageFormats = []UsageFormat{UsageOpenAI, UsageAnthropic, UsageOllama}

// UnmarshalText implements encoding.TextUnmarshaler.
func (f *UsageFormat) UnmarshalText(text []byte) error {
	*f = UsageFormat(strings.ToLower(Trim(string(text))))
	if !slices.Contains(usageFormats, *f) {
		return fmt.Errorf("%s is not %s", Quote(string(text)), Alternatives(usageFormats))
	}
	return nil
}

// TokenPrice is the price of one token in billionths of a credit, so that a decimal such as 0.1 is exact.
type TokenPrice int64

const billion = 1_000_000_000

// The exponent has few digits, because big.Rat computes the whole power of ten.
var decimalForm = regexp.MustCompile(`^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?$`)

// UnmarshalText reads a number of credits, such as 4, 0.25 or 1e-6.
func (p *TokenPrice) UnmarshalText(text []byte) error {
	written := Trim(string(text))
	var price big.Rat
	isNumber := decimalForm.MatchString(written)
	if isNumber {
		_, isNumber = price.SetString(written)
	}
	billionths := new(big.Rat).Mul(&price, big.NewRat(billion, 1))
	switch {
	case !isNumber:
		return fmt.Errorf("%s is not a number of credits per token, such as 4, 0.25 or 1e-6", Quote(written))
	case price.Sign() < 0:
		return fmt.Errorf("%s is negative; a price must be 0 or more", Quote(written))
	case price.Cmp(big.NewRat(MaxCost, 1)) > 0:
		return fmt.Errorf("%s is more than %s credits per token", Quote(written), FormatCount(MaxCost))
	case !billionths.IsInt():
		return fmt.Errorf("%s has more than 9 decimal places", Quote(written))
	}
	*p = TokenPrice(billionths.Num().Int64())
	return nil
}

// String returns the price in credits, with no trailing zeros.
func (p TokenPrice) String() string {
	return strings.TrimSuffix(strings.TrimRight(big.NewRat(int64(p), billion).FloatString(9), "0"), ".")
}

// times returns the price of the tokens as a 128-bit number of billionths.
func (p TokenPrice) times(tokens int64) (high, low uint64) {
	if p <= 0 || tokens <= 0 {
		return 0, 0
	}
	return bits.Mul64(uint64(p), uint64(tokens))
}
