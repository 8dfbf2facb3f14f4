package paystack

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"

	"keyward/models"
)

const (
	perPage  = 50
	maxPages = 100
)

// Refund is money that went back to a payer, by a refund or a lost dispute.
type Refund struct {
	Amount           models.Money
	Currency, Domain string
	Chargeback       bool
}

// refundRecord is a refund in a list or a webhook. A webhook has its amount as a string.
type refundRecord struct {
	Status, Currency, Domain string
	Amount                   json.Number
	Transaction, Dispute     objectID
	Reference                string `json:"transaction_reference"`
}

func (r refundRecord) refundedAmount() models.Money {
	amount, err := r.Amount.Int64()
	if err != nil {
		return 0
	}
	if r.Status != "processed" {
		return 0
	}
	return models.Money(max(amount, 0))
}

type disputeRecord struct {
	ID                                   objectID
	Status, Resolution, Currency, Domain string
	RefundAmount                         models.Money `json:"refund_amount"`
	Transaction                          Transaction
}

// refundedAmount is 0 unless the merchant accepted the dispute, or let its deadline pass.
func (d disputeRecord) refundedAmount() models.Money {
	switch {
	case d.Status != "resolved" || (d.Resolution != "merchant-accepted" && d.Resolution != "auto-accepted"):
		return 0
	case d.RefundAmount > 0:
		return d.RefundAmount
	default:
		return d.Transaction.Amount
	}
}

// objectID reads an id that Paystack gives as a number, a string, null or the whole object.
type objectID string

func (id *objectID) UnmarshalJSON(text []byte) error {
	var object struct{ ID json.Number }
	var target any = &object.ID
	if text[0] == '{' {
		target = &object
	}
	if json.Unmarshal(text, target) == nil {
		*id = objectID(object.ID)
	}
	return nil
}

// Refunded returns the total that went back to a transaction's payer, by refunds and lost disputes.
func (c *Client) Refunded(ctx context.Context, transaction Transaction) (Refund, error) {
	total := Refund{Currency: transaction.Currency, Domain: transaction.Domain}
	id := objectID(strconv.FormatInt(transaction.ID, 10))
	refunds, err := listFor[refundRecord](ctx, c, "/refund", id)
	if err != nil {
		return total, err
	}
	disputes, err := listFor[disputeRecord](ctx, c, "/dispute", id)
	if err != nil {
		return total, err
	}

	// A lost dispute is paid by a refund, which must not count a second time.
	// Refunds that belong to no dispute are summed under the empty id.
	byDispute := map[objectID]models.Money{}
	hasRefunds := false
	for _, refund := range refunds {
		if refund.Transaction == id {
			hasRefunds = true
			byDispute[refund.Dispute] += refund.refundedAmount()
		}
	}
	for _, dispute := range disputes {
		if dispute.Transaction.ID == transaction.ID && dispute.refundedAmount() > 0 {
			total.Chargeback = true
			byDispute[dispute.ID] = max(byDispute[dispute.ID], dispute.refundedAmount())
		}
	}
	for _, amount := range byDispute {
		total.Amount += amount
	}
	// A bank can reverse a transaction although the merchant declined the dispute.
	if transaction.Status == Reversed && !hasRefunds && !total.Chargeback && len(disputes) > 0 {
		total.Amount = transaction.Amount
		total.Chargeback = true
	}
	return total, nil
}

// listFor reads every page of a list. Paystack's OpenAPI description lacks the transaction filter for refunds,
// so callers check each record's transaction themselves.
func listFor[T any](ctx context.Context, c *Client, path string, transaction objectID) ([]T, error) {
	var all []T
	for page := 1; page <= maxPages; page++ {
		var records []T
		address := fmt.Sprintf("%s?transaction=%s&perPage=%d&page=%d", path, transaction, perPage, page)
		if err := c.request(ctx, http.MethodGet, address, nil, "", &records); err != nil {
			return nil, err
		}
		all = append(all, records...)
		if len(records) < perPage {
			return all, nil
		}
	}
	return nil, fmt.Errorf("list %s at Paystack: there are more than %d pages", path, maxPages)
}
