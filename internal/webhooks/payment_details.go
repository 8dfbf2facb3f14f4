package webhooks

import (
	"encoding/json"

	"keyward/models"
)

// hidePaymentDetails leaves only the reference in a delivery about a payment.
// Developers manage webhooks, but may not read the account's transactions.
func hidePaymentDetails(delivery *models.Delivery) error {
	if delivery.Type != models.EventPaymentFailed {
		return nil
	}
	var data struct {
		Reference string `json:"reference"`
	}
	payload := Payload{Data: &data}
	if err := json.Unmarshal([]byte(delivery.Body), &payload); err != nil {
		return err
	}
	body, err := json.Marshal(payload)
	delivery.Body = string(body)
	return err
}
