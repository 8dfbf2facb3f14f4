package rotation

import (
	"keyward/internal/auth"
	"keyward/internal/webhooks"
)

// sealedPlace says where the values of one serversecret.Box are stored.
type sealedPlace struct {
	purpose string
	noun    string
	table   string
	// idColumn has the id for which a value was sealed.
	idColumn string
	columns  []string
	// condition selects the rows, if the table has others too.
	condition string
	isBase64  bool

	// If the old secret is lost, substitute makes a value that nobody knows, and then the statements run.
	// Without substitute, the rows are deleted.
	substitute func() string
	afterLoss  []string
}

// sealedPlaces lists everything that is encrypted with the server's secret.
// A test compares it with the source code, and lists the derived keys that need no work here.
var sealedPlaces = []sealedPlace{
	{
		purpose:  "second factor",
		noun:     "two-factor secret",
		table:    "users",
		idColumn: "id",
		columns:  []string{"totp_secret"},
		// The second factor stays on, so that a password alone does not become enough. Recovery codes still work.
		substitute: auth.NewTOTPSecret,
	},
	{
		purpose:    "webhook secrets",
		noun:       "webhook secret",
		table:      "webhook_endpoints",
		idColumn:   "id",
		columns:    []string{"secret", "previous_secret"},
		substitute: func() string { return webhooks.NewSecret().Reveal() },
		afterLoss: []string{
			"UPDATE webhook_endpoints SET off_reason = " +
				"'The server lost this endpoint''s secret. Rotate the secret before you switch the endpoint on.'",
			"UPDATE webhook_deliveries SET due_at = NULL WHERE due_at IS NOT NULL",
		},
	},
	{
		purpose:   "cards",
		noun:      "saved card",
		table:     "cards",
		idColumn:  "account_id",
		columns:   []string{"sealed_code"},
		afterLoss: []string{"UPDATE accounts SET top_up_cap = 0, top_up_currency = '' WHERE top_up_cap > 0"},
	},
	{
		purpose:   "certificates",
		noun:      "ACME key",
		table:     "facts",
		idColumn:  "name",
		columns:   []string{"value"},
		condition: "name LIKE 'acme %'",
		isBase64:  true,
	},
}
