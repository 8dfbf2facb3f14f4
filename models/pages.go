package models

// The pages that e-mail and Paystack lead to.
const (
	MembersPage  = "/settings/members"
	KeysPage     = "/manage/developer/keys"
	WebhooksPage = "/manage/developer/webhooks"
	BillingPage  = "/settings/billing"
)
