package app

import (
	"context"
	"time"

	"keyward/internal/platform/config"
)

// maxRewriteAtStart is the most data that a server rewrites before it serves. That takes a few seconds.
const maxRewriteAtStart = 256 << 20

const cannotShrink = "the SQLite file reuses free space, but cannot give it back; " +
	"to change that, stop the server and run `keyward admin compact` once"

// enableShrinking lets a SQLite file from the first release give space back. That needs one rewrite of the file,
// which blocks all writes, so it is done before the first request. A server works without it, so a failure is logged.
func (a *App) enableShrinking(ctx context.Context) {
	space, err := a.DB.Space(ctx)
	if err != nil || !space.NeedsRewrite {
		return // Other work will report a database that cannot be read.
	}
	if space.Used > maxRewriteAtStart {
		a.Log.InfoContext(ctx, cannotShrink, "used", config.Size(space.Used), "free", config.Size(space.Free))
		return
	}
	began := time.Now()
	if err := a.DB.Rewrite(ctx); err != nil {
		a.Log.WarnContext(ctx, "cannot rewrite the SQLite file, so it gives no space back", "error", err)
		return
	}
	a.Log.InfoContext(ctx, "rewrote the SQLite file, so that it gives space back",
		"used", config.Size(space.Used), "took", time.Since(began).Round(time.Millisecond))
}
