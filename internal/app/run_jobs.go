package app

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"keyward/internal/platform/database"
)

// StartJobs starts the background jobs of the server that listens on address.
// Call stop after the last response is sent. It stores what is still in memory, and gives up at the deadline.
func (a *App) StartJobs(ctx context.Context, address string) (stop func(deadline time.Time) error) {
	ctx = context.WithoutCancel(ctx)
	running, stopRunning := context.WithCancel(ctx)
	// A flush that is cancelled during its commit cannot tell whether its data was written, so it gets time to finish.
	flushing, stopFlushing := context.WithCancel(ctx)
	host, _ := os.Hostname() // Without a host name, the address alone names the node.
	a.peers.Name = host + " " + address
	var workers sync.WaitGroup
	for position, job := range a.jobs() {
		work := running
		if job.onStop != nil && !job.resumable {
			work = flushing
		}
		workers.Go(func() { a.repeat(work, running.Done(), a.followJob(position)) })
	}
	return func(deadline time.Time) error {
		stopRunning()
		impatience := time.AfterFunc(time.Until(deadline)-database.WriteLimit, stopFlushing)
		workers.Wait()
		impatience.Stop()
		stopFlushing()

		ctx, cancel := context.WithDeadline(ctx, deadline)
		defer cancel()
		return a.active.Load().finishJobs(ctx)
	}
}

// finishJobs runs each job's onStop. Its error lists what could not be stored.
func (a *App) finishJobs(ctx context.Context) error {
	var problems []error
	for _, job := range a.jobs() {
		if job.onStop == nil {
			continue
		}
		job.run = job.onStop
		err := job.runOnce(ctx)
		if database.IsUnavailable(err) { // A frozen node may have held a lock, which is free by now.
			err = job.runOnce(ctx)
		}
		problems = append(problems, err)
	}
	if err := errors.Join(problems...); err != nil {
		return fmt.Errorf("stopped, but this work could not be done:\n%w", err)
	}
	return nil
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

// repeat runs a job until stop is closed.
func (s *Shared) repeat(ctx context.Context, stop <-chan struct{}, activeJob func() job) {
	ticker := time.NewTicker(activeJob().every)
	defer ticker.Stop()
	outcomes := jobLog{log: s.Log}
	for {
		job := activeJob()
		began := time.Now()
		err := job.runOnce(ctx)
		s.Metrics.JobRan(job.name, err)
		if job.heavy {
			pause := min(pauseFactor*time.Since(began), maxPause)
			ticker.Reset(max(job.every, pause))
		}
		if ctx.Err() != nil {
			return
		}
		outcomes.record(ctx, job.name, err, time.Now())
		select {
		case <-stop:
		case <-ticker.C:
		}
		select {
		case <-stop: // It wins over a tick that came during a slow run.
			return
		default:
		}
	}
}

func (j job) runOnce(ctx context.Context) error {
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
