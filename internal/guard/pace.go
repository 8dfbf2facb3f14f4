package guard

import (
	"context"

	"keyward/internal/catalog"
	"keyward/models"
)

// PaceWrite counts one management write by a user, and refuses it if there have been too many.
// Keys and business routes have the plan's limits instead, and the operator's service tokens have none.
func (d *Decision) PaceWrite(ctx context.Context) error {
	access, pace := d.request.Route.Access, d.guard.Pace
	switch {
	case d.User == nil, access == catalog.Scoped:
		return nil
	case access == catalog.OwnUser:
		return pace.Take(ctx, d.User.ID, "changes to your user")
	case d.Role == models.Auditor:
		// Auditors are not trusted to change the account, so they must not be able to hold up those who are.
		return pace.Take(ctx, d.Account.ID, "changes by this account's auditors")
	default:
		return pace.Take(ctx, d.Account.ID, "changes in this account")
	}
}
