package app

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"time"

	"keyward/internal/accesslog"
	"keyward/internal/analytics"
	"keyward/internal/billing/alerts"
	"keyward/internal/billing/holds"
	"keyward/internal/billing/payments"
	"keyward/internal/guard"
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
		{name: "prune the access log", every: 10 * time.Minute, run: a.PruneAccessLog, heavy: true},
		{name: "prune rollups", every: time.Minute, run: a.Rollups.Prune},
		{name: "free idle counts", every: 30 * time.Second, run: counters.Prune},
		{name: "free idle write paces", every: time.Minute, run: a.Guard.Pace.Prune},
		{name: "prune idempotent answers", every: time.Minute, run: a.Guard.Answers.Prune},
		{name: "prune sent forms", every: time.Hour, run: a.Forms.Prune},
	}
}

func (a *App) credentialJobs() []job {
	return []job{
		{name: "sweep keys", every: 5 * time.Second, run: a.Keys.Sweep},
		{name: "warn of keys that will stop", every: 5 * time.Second, run: a.Keys.Warn},
		{name: "prune sessions", every: time.Hour, run: a.Auth.Prune},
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
func (a *App) PruneAccessLog(ctx context.Context) error {
	if err := a.Rollups.Update(ctx); err != nil {
		return err
	}
	return a.AccessLog.Prune(ctx, a.Clock.Now().Add(-time.Duration(a.Settings.AccessLogRetention)))
}

// StartJobs starts the background jobs of the server that listens on address.
// Call stop after the last response is sent: stop stores what is still in memory.
func (a *App) StartJobs(ctx context.Context, address string) (stop func() error) {
	ctx = context.WithoutCancel(ctx)
	running, cancel := context.WithCancel(ctx)
	host, _ := os.Hostname() // Without a host name, the address alone names the node.
	a.peers.Name = host + " " + address
	var workers sync.WaitGroup
	for position := range a.jobs() {
		workers.Go(func() { a.repeat(running, a.followJob(position)) })
	}
	return func() error {
		cancel()
		workers.Wait()
		var problems []error
		for _, job := range a.active.Load().jobs() {
			if job.onStop != nil {
				job.run = job.onStop
				problems = append(problems, job.runOnce(ctx))
			}
		}
		return errors.Join(problems...)
	}
}

// followJob returns a function that gives a job of the active App. Only one goroutine may call that function.
func (s *Shared) followJob(position int) func() job {
	var owner *App
	var current job
	return func() job {
		if active := s.active.Load(); active != owner {
			owner = active
			current = active.jobs()[position]
		}
		return current
	}
}

// repeat runs a job until ctx ends. It logs when the job starts to fail and when the job works again,
// but not every failure in between.
func (s *Shared) repeat(ctx context.Context, activeJob func() job) {
	ticker := time.NewTicker(activeJob().every)
	defer ticker.Stop()
	for failing := false; ; {
		job := activeJob()
		began := time.Now()
		err := job.runOnce(ctx)
		s.Metrics.JobRan(job.name, err)
		if job.heavy {
			pause := min(pauseFactor*time.Since(began), maxPause)
			ticker.Reset(max(job.every, pause))
		}
		switch {
		case ctx.Err() != nil:
			return
		case err != nil && !failing:
			s.Log.ErrorContext(ctx, "a background job failed and will be retried", "error", err)
		case err == nil && failing:
			s.Log.InfoContext(ctx, "a background job works again", "job", job.name)
		}
		failing = err != nil
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

func (j job) runOnce(ctx context.Context) error {
	if j.onStop != nil {
		// A flush that is cancelled during its commit could not tell whether its data was written.
		ctx = context.WithoutCancel(ctx)
	}
	timeout := jobTimeout
	if j.heavy {
		timeout = heavyJobTimeout
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	if err := j.run(ctx); err != nil {
		return fmt.Errorf("%s: %w", j.name, err)
	}
	return nil
}
