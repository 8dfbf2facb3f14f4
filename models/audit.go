package models

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"strconv"
	"time"
)

// Action names what an audit entry records.
type Action string

// The actions.
const (
	ActionAccountCreated   Action = "account.created"
	ActionAccountUpdated   Action = "account.updated"
	ActionAccountExported  Action = "account.exported"
	ActionAccountDeleted   Action = "account.deleted"
	ActionCreditsChanged   Action = "account.credits_changed"
	ActionSandboxReset     Action = "account.sandbox_reset"
	ActionLogExported      Action = "log.exported"
	ActionMemberAdded      Action = "member.added"
	ActionPasswordReset    Action = "user.password_reset"
	ActionKeyCreated       Action = "key.created"
	ActionKeyUpdated       Action = "key.updated"
	ActionKeyRotated       Action = "key.rotated"
	ActionKeyGraceExtended Action = "key.grace_extended"
	ActionKeyGraceEnded    Action = "key.grace_ended"
	ActionKeyExpired       Action = "key.expired"
	ActionKeyRevoked       Action = "key.revoked"

	ActionMemberInvited        Action = "member.invited"
	ActionInvitationWithdrawn  Action = "member.invitation_withdrawn"
	ActionRoleChanged          Action = "member.role_changed"
	ActionMemberRemoved        Action = "member.removed"
	ActionSignedIn             Action = "user.signed_in"
	ActionSignInFailed         Action = "user.sign_in_failed"
	ActionSessionEnded         Action = "user.session_ended"
	ActionDeviceApproved       Action = "user.device_approved"
	ActionDeviceDenied         Action = "user.device_denied"
	ActionUserUpdated          Action = "user.updated"
	ActionEmailConfirmed       Action = "user.email_confirmed"
	ActionEmailChanged         Action = "user.email_changed"
	ActionUserDeleted          Action = "user.deleted"
	ActionPasswordChanged      Action = "user.password_changed"
	ActionSSOLinked            Action = "user.sso_linked"
	ActionSignInLinkCreated    Action = "user.sign_in_link_created"
	ActionSecondFactorOn       Action = "user.second_factor_on"
	ActionSecondFactorOff      Action = "user.second_factor_off"
	ActionRecoveryCodeUsed     Action = "user.recovery_code_used"
	ActionRecoveryCodesRenewed Action = "user.recovery_codes_renewed"
	ActionTokenCreated         Action = "token.created"
	ActionTokenRevoked         Action = "token.revoked"

	ActionKeysImported        Action = "key.imported"
	ActionPortalLinkCreated   Action = "member.portal_link_created"
	ActionServiceTokenCreated Action = "service_token.created"
	ActionServiceTokenRevoked Action = "service_token.revoked"

	ActionAccountViewed   Action = "account.viewed"
	ActionOperatorGranted Action = "user.operator_granted"
	ActionOperatorRevoked Action = "user.operator_revoked"

	ActionSigningKeyChanged Action = "audit.key_changed"

	ActionKeyLeaked        Action = "key.leaked"
	ActionWebhookCreated   Action = "webhook.created"
	ActionWebhookUpdated   Action = "webhook.updated"
	ActionWebhookDeleted   Action = "webhook.deleted"
	ActionPaymentPaid      Action = "payment.paid"
	ActionPaymentFailed    Action = "payment.failed"
	ActionPaymentRefunded  Action = "payment.refunded"
	ActionShortfallSettled Action = "payment.shortfall_settled"
	ActionCardSaved        Action = "billing.card_saved"
	ActionCardRemoved      Action = "billing.card_removed"
	ActionTopUpsChanged    Action = "billing.top_ups_changed"
)

// Actions lists the actions.
var Actions = []Action{
	ActionKeyCreated, ActionKeyUpdated, ActionKeyRotated, ActionKeyGraceExtended, ActionKeyGraceEnded,
	ActionKeyExpired, ActionKeyRevoked, ActionKeyLeaked, ActionKeysImported,
	ActionWebhookCreated, ActionWebhookUpdated, ActionWebhookDeleted,
	ActionPaymentPaid, ActionPaymentFailed, ActionPaymentRefunded, ActionShortfallSettled,
	ActionCardSaved, ActionCardRemoved, ActionTopUpsChanged,
	ActionAccountCreated, ActionAccountUpdated, ActionCreditsChanged, ActionSandboxReset, ActionLogExported,
	ActionAccountExported, ActionAccountDeleted,
	ActionMemberAdded, ActionMemberInvited, ActionInvitationWithdrawn,
	ActionRoleChanged, ActionMemberRemoved, ActionPortalLinkCreated,
	ActionSignedIn, ActionSignInFailed, ActionSessionEnded, ActionDeviceApproved, ActionDeviceDenied,
	ActionUserUpdated, ActionEmailConfirmed, ActionPasswordChanged, ActionPasswordReset, ActionSSOLinked,
	ActionSignInLinkCreated, ActionEmailChanged, ActionUserDeleted,
	ActionSecondFactorOn, ActionSecondFactorOff, ActionRecoveryCodeUsed, ActionRecoveryCodesRenewed,
	ActionTokenCreated, ActionTokenRevoked, ActionServiceTokenCreated, ActionServiceTokenRevoked,
	ActionOperatorGranted, ActionOperatorRevoked, ActionAccountViewed,
	ActionSigningKeyChanged,
}

// Verdict is the result of verifying an account's audit chain.
type Verdict struct {
	// Entries is the number of valid entries.
	Entries int64
	// Break describes the first invalid entry. It is empty if the chain is intact.
	Break string
	// CheckedAt is when the chain was last checked from its start.
	CheckedAt time.Time
}

// AuditEntry is one link of an account's audit chain. It holds copies of the names of its actor and target,
// so the entry does not change when they are renamed or deleted.
type AuditEntry struct {
	ID         string
	AccountID  string
	Sequence   int64
	Time       time.Time
	Action     Action
	ActorID    string
	ActorName  string
	TargetID   string
	TargetName string
	IP         string
	// Details is AuditDetails as JSON. It stays text because its bytes are hashed.
	Details      string
	PreviousHash []byte
	Hash         []byte
	Signature    []byte
}

// AuditDetails holds the old and the new values of the fields that an action changed.
type AuditDetails struct {
	Before map[string]json.RawMessage `json:"before,omitempty"`
	After  map[string]json.RawMessage `json:"after,omitempty"`
}

// Digest computes what Hash must be. Stored trails depend on this format, which
// docs/audit.md specifies: a new format needs a new version label.
func (e *AuditEntry) Digest() []byte {
	var message []byte
	for _, field := range []string{
		"keyward-audit-v1", string(e.PreviousHash), e.ID, e.AccountID,
		strconv.FormatInt(e.Sequence, 10), e.Time.UTC().Format(time.RFC3339Nano), string(e.Action),
		e.ActorID, e.ActorName, e.TargetID, e.TargetName, e.IP, e.Details,
	} {
		message = binary.BigEndian.AppendUint64(message, uint64(len(field)))
		message = append(message, field...)
	}
	digest := sha256.Sum256(message)
	return digest[:]
}
