package paystack

import (
	"crypto/hmac"
	"crypto/sha512"
	"encoding/hex"
	"encoding/json"

	"keyward/models"
)

// Event is a webhook about one transaction. Reference is empty for the kinds of event that Keyward ignores.
type Event struct {
	Reference string
	// Either Paid or Refund is set.
	Paid   *Transaction
	Refund *Refund
}

var errBadSignature = models.Errorf(models.AuthenticationFailed,
	"The x-paystack-signature header does not fit this body.")

// ReadEvent checks a webhook's signature and parses its body.
func (c *Client) ReadEvent(body []byte, signature string) (Event, error) {
	mac := hmac.New(sha512.New, []byte(c.secretKey))
	mac.Write(body)
	given, err := hex.DecodeString(signature)
	if err != nil {
		return Event{}, errBadSignature
	}
	if !hmac.Equal(given, mac.Sum(nil)) {
		return Event{}, errBadSignature
	}
	return parseEvent(body), nil
}

func parseEvent(body []byte) Event {
	var envelope struct {
		Event string
		Data  json.RawMessage
	}
	if json.Unmarshal(body, &envelope) != nil {
		return Event{}
	}
	switch envelope.Event {
	case "charge.success":
		var paid Transaction
		if json.Unmarshal(envelope.Data, &paid) == nil && paid.Status == Success {
			return Event{Reference: paid.Reference, Paid: &paid}
		}
	case "refund.processed":
		var refund refundRecord
		if json.Unmarshal(envelope.Data, &refund) == nil {
			return Event{
				Reference: refund.Reference,
				Refund:    &Refund{Amount: refund.refundedAmount(), Currency: refund.Currency, Domain: refund.Domain},
			}
		}
	case "charge.dispute.resolve":
		var dispute disputeRecord
		if json.Unmarshal(envelope.Data, &dispute) == nil {
			return Event{
				Reference: dispute.Transaction.Reference,
				Refund: &Refund{
					Amount:     dispute.refundedAmount(),
					Currency:   dispute.Currency,
					Domain:     dispute.Domain,
					Chargeback: true,
				},
			}
		}
	}
	return Event{}
}
