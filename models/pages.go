package models

// The pages that e-mail and Paystack lead to.
const (
	KeysPage     = "/manage/developer/keys"
	WebhooksPage = "/manage/developer/webhooks"
	BillingPage  = "/settings/billing"
)
