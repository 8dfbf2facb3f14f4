package views

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"time"

	"keyward/models"
)

var actionLabels = map[models.Action]string{
	models.ActionAccountCreated:       "Account created",
	models.ActionAccountUpdated:       "Account changed",
	models.ActionAccountExported:      "Account exported",
	models.ActionAccountDeleted:       "Account deleted",
	models.ActionAccountViewed:        "Viewed by the operator",
	models.ActionOperatorGranted:      "Operator added",
	models.ActionOperatorRevoked:      "Operator revoked",
	models.ActionCreditsChanged:       "Credits changed",
	models.ActionSandboxReset:         "Sandbox reset",
	models.ActionLogExported:          "Log exported",
	models.ActionSigningKeyChanged:    "Signing key changed",
	models.ActionMemberAdded:          "Member added",
	models.ActionPasswordReset:        "Password reset",
	models.ActionMemberInvited:        "Member invited",
	models.ActionInvitationWithdrawn:  "Invitation withdrawn",
	models.ActionRoleChanged:          "Role changed",
	models.ActionMemberRemoved:        "Member removed",
	models.ActionSignedIn:             "Signed in",
	models.ActionSignInLinkCreated:    "Sign-in link created",
	models.ActionSignInFailed:         "Sign-in failed",
	models.ActionSessionEnded:         "Session ended",
	models.ActionDeviceApproved:       "Device approved",
	models.ActionDeviceDenied:         "Device denied",
	models.ActionUserUpdated:          "Profile changed",
	models.ActionEmailConfirmed:       "Address confirmed",
	models.ActionEmailChanged:         "Address changed",
	models.ActionUserDeleted:          "User deleted",
	models.ActionPasswordChanged:      "Password changed",
	models.ActionSSOLinked:            "Single sign-on linked",
	models.ActionSecondFactorOn:       "Second factor on",
	models.ActionSecondFactorOff:      "Second factor off",
	models.ActionRecoveryCodeUsed:     "Recovery code used",
	models.ActionRecoveryCodesRenewed: "Recovery codes renewed",
	models.ActionTokenCreated:         "Token generated",
	models.ActionTokenRevoked:         "Token revoked",
	models.ActionKeyCreated:           "Key created",
	models.ActionKeyUpdated:           "Key edited",
	models.ActionKeyRotated:           "Key rotated",
	models.ActionKeyGraceExtended:     "Grace extended",
	models.ActionKeyGraceEnded:        "Grace ended",
	models.ActionKeyExpired:           "Key expired",
	models.ActionKeyRevoked:           "Key revoked",
	models.ActionKeyLeaked:            "Leak reported",
	models.ActionKeysImported:         "Keys imported",
	models.ActionPortalLinkCreated:    "Portal link made",
	models.ActionServiceTokenCreated:  "Service token made",
	models.ActionServiceTokenRevoked:  "Service token revoked",
	models.ActionWebhookCreated:       "Webhook added",
	models.ActionWebhookUpdated:       "Webhook changed",
	models.ActionWebhookDeleted:       "Webhook deleted",
	models.ActionPaymentPaid:          "Payment made",
	models.ActionPaymentFailed:        "Payment failed",
	models.ActionPaymentRefunded:      "Payment refunded",
	models.ActionShortfallSettled:     "Shortfall settled",
	models.ActionCardSaved:            "Card saved",
	models.ActionCardRemoved:          "Card removed",
	models.ActionTopUpsChanged:        "Top-ups changed",
}

var fieldLabels = map[string]string{
	"prefix":                "secret",
	"previous_expires_at":   "old secret ends",
	"allowed_ips":           "allowlist",
	"rate_limit_per_minute": "per minute",
	"expires_at":            "expires",
}

// change is one changed field of an audit entry, as readable text. before is empty if the field had no value.
type change struct{ field, before, after string }

func changesIn(entry *models.AuditEntry) []change {
	var details models.AuditDetails
	if json.Unmarshal([]byte(entry.Details), &details) != nil {
		return []change{{field: "details", after: entry.Details}}
	}
	fields := slices.AppendSeq(slices.Collect(maps.Keys(details.Before)), maps.Keys(details.After))
	slices.Sort(fields)

	var changes []change
	for _, field := range slices.Compact(fields) {
		if field == "previous_key_signature" { // Only a verifier can read it.
			continue
		}
		label, ok := fieldLabels[field]
		if !ok {
			label = strings.ReplaceAll(field, "_", " ")
		}
		changes = append(changes, change{
			field:  label,
			before: readable(field, details.Before[field]),
			after:  readable(field, details.After[field]),
		})
	}
	return changes
}

// readable formats a JSON value as a time, a budget, a string or a list. Any other value is shown as JSON.
func readable(field string, value json.RawMessage) string {
	var (
		at     time.Time
		text   string
		list   []string
		budget models.KeyBudget
	)
	switch {
	case strings.HasSuffix(field, "_at") && json.Unmarshal(value, &at) == nil:
		return at.Format(readableTime)
	case field == "budget" && json.Unmarshal(value, &budget) == nil:
		return describeBudget(&budget)
	case json.Unmarshal(value, &text) == nil:
		return text
	case json.Unmarshal(value, &list) == nil:
		return strings.Join(list, ", ")
	default:
		return string(value)
	}
}
