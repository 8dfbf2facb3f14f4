package models

import (
	"cmp"
	"fmt"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Money is an amount in hundredths of a currency's unit, which is how Paystack counts every currency.
type Money int64

// moneyForm treats a final dot or comma as the decimal mark if one or two digits follow it.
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

// Offer is a number of calls or credits for a price. The zero value is not for sale.
type Offer struct {
	Size  int64
	Price Money
}

// Payment is one transaction at Paystack. It is stored before any request is sent to Paystack.
type Payment struct {
	ID        string
	AccountID string
	ActorID   string
	// Automatic is true for a charge of the saved card. Otherwise the payer pays on Paystack's page.
	Automatic bool
	// Calls and Credits are what the payment buys.
	Calls, Credits int64
	Amount         Money
	Currency       string
	Email          string

	State  PaymentState
	Reason string
	// PageURL is Paystack's page at which the payer can finish the payment.
	PageURL string
	// SentAt is the time of the last charge request that may have reached Paystack.
	SentAt *time.Time
	// DueAt is when Paystack is next asked about the payment.
	DueAt     *time.Time
	CreatedAt time.Time

	// SaveCard is whether the payer asked for the card to be saved.
	SaveCard bool
	// CardHolderID is the user whose card an automatic charge was sent to.
	CardHolderID string

	// Refunded is the total that went back to the payer, by refunds and chargebacks. It never falls.
	Refunded    Money
	ChargedBack bool
	// TakenBack counts the refunded calls or credits that were removed from the account.
	TakenBack int64
	// Shortfall counts the refunded calls or credits that were already used or expired.
	Shortfall int64
	// ShortfallSettled is the part of the shortfall that the operator no longer asks for.
	ShortfallSettled int64
	// RefundReportedAt is when a webhook last reported a refund.
	RefundReportedAt *time.Time
	// RefundCheckAt is when Paystack is next asked for the refunded total.
	RefundCheckAt *time.Time
}

// PaymentState is how far a payment has come. Only PaymentPaid is final, because Paystack may still
// report success for a payment in any other state.
type PaymentState string

// The states.
const (
	PaymentPending PaymentState = "pending"
	PaymentPaid    PaymentState = "paid"
	PaymentFailed  PaymentState = "failed"
	// PaymentDropped means that the payer never finished, or that a charge was cancelled before it was sent.
	PaymentDropped PaymentState = "dropped"
)

// Reference returns the id in the form that Paystack accepts, which has no underscore.
func (p *Payment) Reference() string { return strings.Replace(p.ID, "_", "-", 1) }

// PaymentID undoes Reference.
func PaymentID(reference string) string { return strings.Replace(reference, "-", "_", 1) }

// Goods describes what the payment buys.
func (p *Payment) Goods() string { return p.Units(cmp.Or(p.Calls, p.Credits)) }

// Units writes a number of the calls or credits that the payment buys.
func (p *Payment) Units(count int64) string {
	if p.Calls > 0 {
		return Plural(count, "call")
	}
	return Plural(count, "credit")
}

// RefundedUnits returns the calls or credits that the refunded money had paid for, rounded down.
func (p *Payment) RefundedUnits() int64 {
	if p.Amount == 0 {
		return 0
	}
	share := new(big.Int).Mul(big.NewInt(cmp.Or(p.Calls, p.Credits)), big.NewInt(int64(p.Refunded)))
	return share.Div(share, big.NewInt(int64(p.Amount))).Int64()
}

// RefundSummary says what was refunded, and what was taken back for it.
func (p *Payment) RefundSummary() string {
	summary := fmt.Sprintf("%s of the payment %s is refunded. Taken back: %s.",
		p.Refunded.In(p.Currency), p.Reference(), p.Units(p.TakenBack))
	if p.Shortfall > 0 {
		summary += " Already used or expired: " + p.Units(p.Shortfall) + "."
	}
	return summary
}

// Card is an account's saved card.
type Card struct {
	AccountID string `gorm:"primaryKey"`
	// SealedCode is Paystack's authorization code, encrypted. The code works only with Email.
	SealedCode           []byte
	Email                string
	Brand, Last4, Expiry string
	// RestsUntil pauses top-ups after a failed charge, so that the card is not tried at every refused call.
	RestsUntil *time.Time
	// HolderID is the user who saved the card.
	HolderID string
	// TopUpsApproved is whether the holder has turned top-ups on for this card.
	TopUpsApproved bool
}

// Name is what the card is called on the billing page.
func (c *Card) Name() string { return strings.TrimSpace(c.Brand + " ending in " + c.Last4) }

// Wallet is how an account pays.
type Wallet struct {
	// Card is nil if none is saved.
	Card *Card
	// Spent is the sum of this month's automatic charges, including pending charges.
	Spent Money
	// Charging is the automatic charge that is under way, or nil.
	Charging *Payment
	// HolderIsOwner is whether the user who saved the card is an owner of the account now.
	HolderIsOwner bool
}

// Approved reports whether the card's holder has allowed top-ups, and is still an owner.
func (w Wallet) Approved() bool { return w.Card != nil && w.Card.TopUpsApproved && w.HolderIsOwner }

// WhyNoTopUp returns the reason why the next block of calls cannot be bought automatically, or "" if it can.
func (w Wallet) WhyNoTopUp(account *Account, plan Plan, now time.Time) string {
	switch {
	case account.TopUpCap == 0 || w.Card == nil:
		return "Top-ups are off."
	case !w.Approved():
		return "Top-ups need the approval of the owner who saved the card."
	case plan.TopUp.Size == 0 || plan.Currency != account.TopUpCurrency:
		return "The plan has changed since top-ups were turned on. Set them again."
	case w.Card.RestsUntil != nil && now.Before(*w.Card.RestsUntil):
		return "The last charge failed, so the card is left alone until " + w.Card.RestsUntil.Format(SpelledTime) +
			". It is tried again when its holder saves the settings below."
	case w.Spent+plan.TopUp.Price > account.TopUpCap:
		return "Another block would pass this month's cap."
	default:
		return ""
	}
}

// QuotaLevel is how much of a month's quota is used.
type QuotaLevel int

// The zero value means that less than 80% of the quota is used.
const (
	QuotaLow QuotaLevel = iota + 1
	QuotaSpent
)

// QuotaAlert is the last alert that an account got about its quota.
type QuotaAlert struct {
	Level QuotaLevel
	// The alert applies while the quota equals Limit, and until the month ends at Until.
	Limit Limit
	Until *time.Time
}

// MonthEnd returns when the UTC month of a time ends.
func MonthEnd(at time.Time) time.Time {
	year, month, _ := at.UTC().Date()
	return time.Date(year, month+1, 1, 0, 0, 0, 0, time.UTC)
}
