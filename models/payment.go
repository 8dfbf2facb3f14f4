package models

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Money is an amount in hundredths of a currency's unit, as Paystack counts all of them.
type Money int64

// The last mark is a decimal one unless three digits follow it.
var moneyForm = regexp.MustCompile(`^(.+?)(?:[.,](\d{1,2}))?$`)

const maxWholeUnits = 1_000_000_000

// ParseMoney reads an amount as people write one: 25, 25.5, 25,50 or 1,250.00.
func ParseMoney(text string) (Money, bool) {
	parts := moneyForm.FindStringSubmatch(Trim(text))
	if parts == nil {
		return 0, false
	}
	whole, ok := ParseCount(parts[1])
	hundredths, _ := strconv.ParseInt((parts[2] + "00")[:2], 10, 64)
	return Money(whole*100 + hundredths), ok && whole <= maxWholeUnits
}

func (m Money) String() string {
	return fmt.Sprintf("%s.%02d", FormatCount(int64(m/100)), int64(m%100))
}

// In writes the amount with its currency.
func (m Money) In(currency string) string { return currency + " " + m.String() }

// Offer is so many calls or credits for a price. The zero value is not for sale.
type Offer struct {
	Size  int64
	Price Money
}

// Payment is one transaction at Paystack. It is stored before Paystack hears of it.
type Payment struct {
	ID        string
	AccountID string
	ActorID   string
	// Automatic is a charge of the saved card. Any other is made by its payer, on Paystack's page.
	Automatic bool
	// What it buys.
	Calls, Credits int64
	Amount         Money
	Currency       string
	Email          string

	State  PaymentState
	Reason string
	// PageURL is Paystack's page at which the payer can finish it.
	PageURL string
	// SentAt is when a charge was last sent that may have arrived.
	SentAt *time.Time
	// DueAt is when Paystack is next asked about it.
	DueAt     *time.Time
	CreatedAt time.Time
}

// PaymentState is how far a payment has come. Only PaymentPaid is final, since Paystack may yet clear any other.
type PaymentState string

// The states.
const (
	PaymentPending PaymentState = "pending"
	PaymentPaid    PaymentState = "paid"
	PaymentFailed  PaymentState = "failed"
	// PaymentDropped is one that its payer never finished, or that was no longer wanted before it was sent.
	PaymentDropped PaymentState = "dropped"
)

// Reference is the id as Paystack takes it, which is without underscores.
func (p *Payment) Reference() string { return strings.Replace(p.ID, "_", "-", 1) }

// PaymentID undoes Reference.
func PaymentID(reference string) string { return strings.Replace(reference, "-", "_", 1) }

// Goods says what it buys.
func (p *Payment) Goods() string {
	if p.Calls > 0 {
		return Plural(p.Calls, "call")
	}
	return Plural(p.Credits, "credit")
}

// Card is an account's saved card.
type Card struct {
	AccountID string `gorm:"primaryKey"`
	// SealedCode is Paystack's authorization, which works only with Email.
	SealedCode           []byte
	Email                string
	Brand, Last4, Expiry string
	// RestsUntil keeps a card that failed from being tried at every refused call.
	RestsUntil *time.Time
}

// Name is what the card is called on pages and in the audit trail.
func (c *Card) Name() string { return strings.TrimSpace(c.Brand + " ending in " + c.Last4) }

// Wallet is how an account pays.
type Wallet struct {
	// Card is nil if none is saved.
	Card *Card
	// Spent is this month's automatic charges, those under way included.
	Spent Money
	// Charging is the automatic charge that is under way, or nil.
	Charging *Payment
}

// WhyNoTopUp says what keeps the next block from being charged, or returns "" if nothing does.
func (w Wallet) WhyNoTopUp(account *Account, plan Plan, now time.Time) string {
	switch {
	case account.TopUpCap == 0 || w.Card == nil:
		return "Top-ups are off."
	case plan.TopUp.Size == 0 || plan.Currency != account.TopUpCurrency:
		return "The plan has changed since top-ups were turned on. Set them again."
	case w.Card.RestsUntil != nil && now.Before(*w.Card.RestsUntil):
		return "The last charge failed, so the card is left alone until " + w.Card.RestsUntil.Format(SpelledTime) + ". Saving the settings below tries it again."
	case w.Spent+plan.TopUp.Price > account.TopUpCap:
		return "Another block would pass this month's cap."
	default:
		return ""
	}
}

// QuotaLevel is how much of a month's quota is used.
type QuotaLevel int

// The levels above the zero value, which is less than 80%.
const (
	QuotaLow QuotaLevel = iota + 1
	QuotaSpent
)

// QuotaAlert is what an account was last told of its quota.
type QuotaAlert struct {
	Level QuotaLevel
	// It holds for that limit, until that month's end.
	Limit Limit
	Until *time.Time
}

// MonthEnd returns when the UTC month of a time ends.
func MonthEnd(at time.Time) time.Time {
	year, month, _ := at.UTC().Date()
	return time.Date(year, month+1, 1, 0, 0, 0, 0, time.UTC)
}
