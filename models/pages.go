package models

// These are the paths of the pages that e-mails link to and that Paystack redirects to.
const (
	MembersPage  = "/settings/members"
	KeysPage     = "/manage/developer/keys"
	WebhooksPage = "/manage/developer/webhooks"
	BillingPage  = "/settings/billing"
)
