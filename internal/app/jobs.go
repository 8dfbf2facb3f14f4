package app

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"keyward/internal/accesslog"
	"keyward/internal/analytics"
	"keyward/internal/billing/alerts"
	"keyward/internal/billing/payments"
	"keyward/internal/guard"
	"keyward/internal/platform/cluster"
	"keyward/internal/ratelimit"
	"keyward/internal/webhooks"
)

const (
	jobTimeout = time.Minute
	// A heavy job rests for restFactor times as long as it ran, up to longestRest, and has longer to run.
	restFactor, longestRest, heavyJobTimeout = 20, time.Minute, 15 * time.Minute
)

type job struct {
	name  string
	every time.Duration
	run   func(context.Context) error
	// last is for a job that writes down what is in memory. It runs at the stop.
	last func(context.Context) error
	// heavy is for a job whose cost grows with the keys in use, and not with the time since it last ran.
	heavy bool
}

func (a *App) jobs(address string) []job {
	host, _ := os.Hostname() // without one, the address must do
	peers := &cluster.Peers{DB: a.DB, Clock: a.Clock, Log: a.Log, Self: cluster.Node{Name: host + " " + address, HasRedis: a.Redis != nil}}
	return []job{
		{name: "look for other nodes", every: cluster.HeartbeatEvery, run: peers.Heartbeat, last: peers.Leave},
		{name: "probe Redis", every: cluster.ProbeEvery, run: a.Redis.Probe},
		{name: "follow Redis", every: guard.SyncEvery, run: a.Guard.Cache.SyncWithRedis},
		{name: "confirm the key cache", every: guard.SyncEvery, run: a.Guard.Cache.Sync},
		{name: "store keys' last use", every: 5 * time.Second, run: a.Keys.Uses.Flush, last: a.Keys.Uses.Flush, heavy: true},
		{name: "store call counts", every: ratelimit.FlushEvery, run: a.Guard.Counters.Flush, last: a.Guard.Counters.Flush},
		{name: "write the access log", every: accesslog.FlushEvery, run: a.AccessLog.Flush, last: a.AccessLog.Close},
		{name: "index the access log", every: time.Second, run: a.AccessLog.Index},
		{name: "sum up the access log", every: analytics.UpdateEvery, run: a.Rollups.Update, heavy: true},
		{name: "prune the access log", every: 10 * time.Minute, run: a.PruneAccessLog, heavy: true},
		{name: "prune rollups", every: time.Minute, run: a.Rollups.Prune},
		{name: "free idle counts", every: 30 * time.Second, run: a.Guard.Counters.Prune},
		{name: "free idle write paces", every: time.Minute, run: a.Guard.Pace.Prune},
		{name: "prune idempotent answers", every: time.Minute, run: a.Guard.Answers.Prune},
		{name: "sweep keys", every: 5 * time.Second, run: a.Keys.Sweep},
		{name: "warn of keys that will stop", every: 5 * time.Second, run: a.Keys.Warn},
		{name: "review quotas", every: alerts.ReviewEvery, run: a.Guard.Quotas.ReviewMarked, last: a.Guard.Quotas.ReviewMarked},
		{name: "find quotas that have started again", every: time.Minute, run: a.Guard.Quotas.MarkAlerted},
		{name: "make refunds that failed", every: time.Second, run: a.Ledger.RetryRefunds, last: a.Ledger.RetryRefunds},
		{name: "pursue payments", every: payments.ReconcileEvery, run: a.Payments.Reconcile},
		{name: "check refunds", every: time.Second, run: a.Payments.CheckRefunds},
		{name: "stop unapproved top-ups", every: time.Hour, run: a.Payments.StopUnapprovedTopUps},
		{name: "prune sent forms", every: time.Hour, run: a.Forms.Prune},
		{name: "deliver webhooks", every: webhooks.DeliverEvery, run: a.Dispatcher.Deliver, last: a.Dispatcher.Stop},
		{name: "prune webhook deliveries", every: time.Hour, run: a.Webhooks.Prune},
		{name: "mail owners", every: time.Second, run: a.Notices.Send},
		{name: "prune sessions", every: time.Hour, run: a.Auth.Prune},
		{name: "send e-mail", every: time.Second, run: a.Accounts.Mailer.Flush, last: a.Accounts.Mailer.Flush},
	}
}

// PruneAccessLog deletes the rows that are past their retention, once they are in the rollups.
func (a *App) PruneAccessLog(ctx context.Context) error {
	if err := a.Rollups.Update(ctx); err != nil {
		return err
	}
	return a.AccessLog.Prune(ctx, a.Clock.Now().Add(-time.Duration(a.Settings.AccessLogRetention)))
}

// StartJobs starts the background work of the server at an address. Call stop after
// the last request was answered: it writes down what is still in memory.
func (a *App) StartJobs(ctx context.Context, address string) (stop func() error) {
	ctx = context.WithoutCancel(ctx)
	running, cancel := context.WithCancel(ctx)
	jobs := a.jobs(address)
	var workers sync.WaitGroup
	for _, job := range jobs {
		workers.Go(func() { a.repeat(running, job) })
	}
	return func() error {
		cancel()
		workers.Wait()
		var problems []error
		for _, job := range jobs {
			if job.last != nil {
				job.run = job.last
				problems = append(problems, job.once(ctx))
			}
		}
		return errors.Join(problems...)
	}
}

// repeat logs when a job starts to fail and when it works again, not every failure between.
func (a *App) repeat(ctx context.Context, job job) {
	ticker := time.NewTicker(job.every)
	defer ticker.Stop()
	for failing := false; ; {
		began := time.Now()
		err := job.once(ctx)
		a.Metrics.JobRan(job.name, err)
		if job.heavy {
			ticker.Reset(max(job.every, min(restFactor*time.Since(began), longestRest)))
		}
		switch {
		case ctx.Err() != nil:
			return
		case err != nil && !failing:
			a.Log.ErrorContext(ctx, "a background job failed and will be retried", "error", err)
		case err == nil && failing:
			a.Log.InfoContext(ctx, "a background job works again", "job", job.name)
		}
		failing = err != nil
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

func (j job) once(ctx context.Context) error {
	if j.last != nil {
		// Cut off at its commit, a flush could not tell whether it had been written.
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
