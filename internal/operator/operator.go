// Package operator answers the operator's questions that span accounts. It changes nothing.
// Every method refuses an actor who is not an operator.
package operator

import (
	"keyward/internal/accesslog"
	"keyward/internal/analytics"
	"keyward/internal/catalog"
	"keyward/internal/keys"
	"keyward/internal/platform/database"
	"keyward/models"
)

// Service reads across accounts.
type Service struct {
	DB      *database.DB
	Clock   models.Clock
	Plans   models.Plans
	Log     *accesslog.Log
	Locator *keys.Locator
	Rollups *analytics.Rollups
	Catalog *catalog.Catalog
}
