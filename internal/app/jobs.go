package app

import (
	"context"
	"errors"
	"slices"
	"time"

	"keyward/internal/accesslog"
	"keyward/internal/accounts/deletion"
	"keyward/internal/analytics"
	"keyward/internal/billing/alerts"
	"keyward/internal/billing/holds"
	"keyward/internal/billing/payments"
	"keyward/internal/guard"
	"keyward/internal/otlp"
	"keyward/internal/platform/cluster"
	"keyward/internal/ratelimit"
	"keyward/internal/webhooks"
)

const (
	jobTimeout      = time.Minute
	heavyJobTimeout = 15 * time.Minute

	// After each run, a heavy job pauses for pauseFactor times as long as it ran, up to maxPause.
	pauseFactor = 20
	maxPause    = time.Minute
)

// job is a task that a server runs at a fixed interval.
type job struct {
	// name is also the "task" label of keyward_job_failures_total. Operators' alerts may
	// depend on that label, so do not rename a job.
	name  string
	every time.Duration
	run   func(context.Context) error
	// onStop, if set, runs once when the server stops. It stores what is still in memory.
	onStop func(context.Context) error
	// resumable marks a job with an onStop whose run is cancelled at a stop, because that loses nothing.
	resumable bool
	// heavy marks a job whose cost grows with the number of keys in use, not with the time since its last run.
	heavy bool
}

// jobs lists all jobs. Their onStop functions run in this order, so mail is sent last.
// A reload replaces each job by the one at the same position, so reloadable settings must not add or remove a job.
func (a *App) jobs() []job {
	return slices.Concat(
		a.clusterJobs(),
		a.usageJobs(),
		a.credentialJobs(),
		a.billingJobs(),
		a.logExportJobs(),
		a.deliveryJobs(),
	)
}

func (a *App) clusterJobs() []job {
	return []job{
		{name: "look for other nodes", every: cluster.HeartbeatEvery, run: a.heartbeat, onStop: a.peers.Leave},
		{name: "probe Redis", every: cluster.ProbeEvery, run: a.Redis.Probe},
		{name: "follow Redis", every: guard.SyncEvery, run: a.Guard.Cache.SyncWithRedis},
		{name: "confirm the key cache", every: guard.SyncEvery, run: a.Guard.Cache.Sync},
	}
}

// usageJobs store and prune what API requests leave behind.
func (a *App) usageJobs() []job {
	uses := a.Keys.Uses
	counters := a.Guard.Counters
	return []job{
		{name: "store keys' last use", every: 5 * time.Second, run: uses.Flush, onStop: uses.Flush, heavy: true},
		{name: "store call counts", every: ratelimit.FlushEvery, run: counters.Flush, onStop: counters.Flush},
		{name: "write the access log", every: accesslog.FlushEvery, run: a.AccessLog.Flush, onStop: a.AccessLog.Close},
		{name: "index the access log", every: time.Second, run: a.AccessLog.Index},
		{name: "record damage to the access log", every: time.Second, run: a.recordLogDamage},
		{name: "sum up the access log", every: analytics.UpdateEvery, run: a.Rollups.Update, heavy: true},
		{name: "sum up all accounts", every: analytics.UpdateEvery, run: a.Rollups.UpdateService, heavy: true},
		{name: "prune the access log", every: 10 * time.Minute, run: a.PruneAccessLog, heavy: true},
		{name: "prune rollups", every: time.Minute, run: a.Rollups.Prune},
		{name: "free idle counts", every: 30 * time.Second, run: counters.Prune},
		{name: "prune call counts", every: time.Hour, run: counters.PruneStored, heavy: true},
		{name: "free idle write paces", every: time.Minute, run: a.Guard.Pace.Prune},
		{name: "prune idempotent answers", every: time.Minute, run: a.Guard.Answers.Prune},
		{name: "prune sent forms", every: time.Hour, run: a.Forms.Prune},
		{name: "shrink the SQLite file", every: 10 * time.Second, run: a.DB.Shrink, heavy: true},
	}
}

func (a *App) credentialJobs() []job {
	return []job{
		{name: "sweep keys", every: 5 * time.Second, run: a.Keys.Sweep},
		{name: "warn of keys that will stop", every: 5 * time.Second, run: a.Keys.Warn},
		{name: "prune sessions", every: time.Hour, run: a.Auth.Prune},
		{name: "prune uses of personal tokens", every: time.Hour, run: a.Keys.Uses.PruneTokens},
		{name: "erase deleted accounts", every: deletion.EraseEvery, run: a.Eraser.Erase},
	}
}

func (a *App) billingJobs() []job {
	quotas := a.Guard.Quotas
	reviewSpending := a.Spending.ReviewMarked
	return []job{
		{name: "review quotas", every: alerts.ReviewEvery, run: quotas.ReviewMarked, onStop: quotas.ReviewMarked},
		{name: "find quotas that have started again", every: time.Minute, run: quotas.MarkAlerted},
		{name: "make refunds that failed", every: time.Second, run: a.Holds.Retry, onStop: a.Holds.Retry},
		{name: "review spending", every: alerts.ReviewEvery, run: reviewSpending, onStop: reviewSpending},
		{name: "keep holds alive", every: holds.RecoverEvery, run: a.Holds.Heartbeat},
		{name: "release lost holds", every: holds.RecoverEvery, run: a.Holds.Recover},
		{name: "charge unsettled reserves", every: holds.RecoverEvery, run: a.Holds.ChargeOverdue},
		{name: "prune holds", every: time.Hour, run: a.Holds.Prune},
		{name: "pursue payments", every: payments.ReconcileEvery, run: a.Payments.Reconcile},
		{name: "check refunds", every: time.Second, run: a.Payments.CheckRefunds},
		{name: "stop unapproved top-ups", every: time.Hour, run: a.Payments.StopUnapprovedTopUps},
	}
}

// deliveryJobs send webhooks and mail.
func (a *App) deliveryJobs() []job {
	mailer := a.Accounts.Mailer
	return []job{
		{name: "deliver webhooks", every: webhooks.DeliverEvery, run: a.Dispatcher.Deliver, onStop: a.Dispatcher.Stop},
		{name: "prune webhook deliveries", every: time.Hour, run: a.Webhooks.Prune},
		{name: "mail owners", every: time.Second, run: a.Notices.Send},
		{name: "send e-mail", every: time.Second, run: mailer.Flush, onStop: mailer.Close},
	}
}

func (a *App) recordLogDamage(ctx context.Context) error {
	fresh, err := a.AccessLog.StoreDamage(ctx)
	if len(fresh) > 0 {
		a.Log.ErrorContext(ctx, "blocks of the table access_log are damaged, and their rows are left out",
			"blocks", len(fresh), "first_sequence", slices.Min(fresh))
	}
	return err
}

// PruneAccessLog deletes the rows that are past their retention, once they are in the rollups.
// It keeps the rows that the OTLP receiver does not have yet for a while longer.
func (a *App) PruneAccessLog(ctx context.Context) error {
	if err := errors.Join(a.Rollups.Update(ctx), a.Rollups.UpdateService(ctx)); err != nil {
		return err
	}
	// Damage that the rollups found is stored first. Otherwise it would be stored after its block is gone.
	if err := a.recordLogDamage(ctx); err != nil {
		return err
	}
	firstUnsent, err := otlp.FirstUnsent(ctx, a.DB)
	if err != nil {
		return err
	}
	before := a.Clock.Now().Add(-time.Duration(a.Settings.AccessLogRetention))
	if err := a.AccessLog.PruneBelow(ctx, before, firstUnsent); err != nil {
		return err
	}
	// A receiver that never comes back must not fill the disk.
	return a.AccessLog.Prune(ctx, before.Add(-otlp.Patience))
}
