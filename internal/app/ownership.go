package app

import (
	"context"

	"keyward/internal/accesslog"
)

// warnOfMissingOwnership reports a mistake that would otherwise show only when the access log's partition is full.
// That can be months after a restore by another user. Until then the server works, so it is not stopped.
func (a *App) warnOfMissingOwnership(ctx context.Context) {
	if may, err := accesslog.Partitions.MayExtend(ctx, a.DB); err == nil && !may {
		a.Log.WarnContext(ctx, "the database's user cannot add or drop partitions of the access log, "+
			"so requests will get 503 when the current partition is full; "+
			"make that user the owner of Keyward's tables, and grant it CREATE on their schema",
			"database", a.DB.Describe())
	}
}
