package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"keyward/internal/platform/database"
	"keyward/models"
)

const longestBaseline = 10 * time.Second

// measure runs the load, and then checks what the log and the ledger have recorded.
func (s scenario) measure(ctx context.Context, site *site, bare baselines) (r result, err error) {
	if s.paid {
		if err := site.addCredits(ctx); err != nil {
			return r, err
		}
	}
	var before mark
	err = site.withDatabase(ctx, func(db *database.DB) (err error) {
		// An export from an earlier run would also send the rows of all loads since then.
		if _, err := db.Change(ctx, "DELETE FROM log_export"); err != nil {
			return err
		}
		before, err = markRecords(ctx, db)
		return err
	})
	if err != nil {
		return r, err
	}
	if r, err = s.run(ctx, site, bare); err != nil {
		return r, err
	}
	err = site.withDatabase(ctx, func(db *database.DB) error {
		err := before.eachServed(ctx, db, func(*models.Access) { r.logged++ })
		if err == nil && s.paid {
			err = before.checkCharges(ctx, db)
		}
		return err
	})
	return r, err
}

// run starts a new Keyward process, so that its memory and its log come from this load alone.
// Nothing is warmed up.
func (s scenario) run(ctx context.Context, site *site, bare baselines) (r result, err error) {
	r.scenario = s
	pair := bare.plain
	if s.https {
		pair = bare.secure
	}
	databaseURL := site.databaseURL
	if s.roundTrip > 0 {
		distant, err := startRelay(ctx, databaseURL, s.roundTrip)
		if err != nil {
			return r, err
		}
		defer func() {
			distant.stop()
			r.meanDelay = distant.meanDelay()
		}()
		databaseURL = distant.databaseURL
	}

	var logs *receiver
	var flags []string
	if s.otlp {
		if logs, err = startReceiver(ctx); err != nil {
			return r, err
		}
		defer logs.server.Close() //nolint:errcheck // Its work is done.
		flags = []string{"--otlp-endpoint", logs.url}
	}

	began := time.Now()
	keyward, err := site.serve(ctx, pair.echo.url, databaseURL, flags...)
	if err != nil {
		return r, err
	}
	defer keyward.kill()
	if err := fetch(ctx, keyward.url+"/readyz", io.Discard); err != nil {
		return r, err
	}
	r.ready = time.Since(began)

	for i := range site.rounds {
		if err := r.runBaseline(ctx, site, keyward, pair); err != nil {
			return r, err
		}
		var profiling errgroup.Group
		if site.profiles != "" && i == site.rounds-1 {
			profiling.Go(func() error { return s.profile(ctx, site, keyward) })
		}
		if err := errors.Join(r.runLoad(ctx, site, keyward), profiling.Wait()); err != nil {
			return r, err
		}
	}
	for _, answered := range slices.Concat(r.ours, r.neighbourAlone, r.neighbourDuring) {
		r.answered += answered.requests
	}
	if s.otlp {
		if r.delivery, err = logs.await(r.answered); err != nil {
			return r, err
		}
	}
	if r.memory, err = keyward.peakMiB(); err != nil {
		return r, err
	}
	return r, keyward.stop()
}

// runBaseline runs one round of everything that the load is compared with.
func (r *result) runBaseline(ctx context.Context, site *site, keyward *process, pair baselinePair) error {
	duration := min(site.duration, longestBaseline)
	server, same := pair.echo, r.load
	switch r.against {
	case againstProxy:
		server = pair.proxy
	case againstHeaders:
		same.path = withHeadersPath
	case againstOneKey:
		server, same.keysFile = keyward, oneKeyFile
	}
	theirs, err := same.run(ctx, site, server.url, duration)
	r.theirs = append(r.theirs, theirs)
	if server == keyward {
		r.answered += theirs.requests
	}
	if err != nil {
		return err
	}
	if r.roundTrip == 0 {
		return nil
	}
	alone, err := neighbourPost.run(ctx, site, keyward.gatewayURL, duration)
	r.neighbourAlone = append(r.neighbourAlone, alone)
	return err
}

// runLoad runs one round of the load, and of its neighbour if it has one.
func (r *result) runLoad(ctx context.Context, site *site, keyward *process) error {
	target := keyward.url
	if r.against == againstProxy {
		target = keyward.gatewayURL
	}
	var neighbour errgroup.Group
	if r.roundTrip > 0 {
		neighbour.Go(func() error {
			during, err := neighbourPost.run(ctx, site, target, site.duration)
			r.neighbourDuring = append(r.neighbourDuring, during)
			return err
		})
	}
	ours, err := r.load.run(ctx, site, target, site.duration)
	r.ours = append(r.ours, ours)
	return errors.Join(err, neighbour.Wait())
}

// profile saves a CPU profile of one round, and a heap profile from the end of that round.
func (s scenario) profile(ctx context.Context, site *site, keyward *process) error {
	if err := os.MkdirAll(site.profiles, 0o750); err != nil {
		return err
	}
	name := strings.NewReplacer(" /", "-", "/", "-", ", ", "-", " ", "-").Replace(s.name)
	save := func(suffix, query string) error {
		file, err := os.Create(filepath.Join(site.profiles, name+suffix))
		if err != nil {
			return err
		}
		return errors.Join(fetch(ctx, keyward.metricsURL+"/debug/pprof/"+query, file), file.Close())
	}
	if err := save(".pprof", fmt.Sprint("profile?seconds=", int(site.duration.Seconds()))); err != nil {
		return err
	}
	return save(".heap.pprof", "heap")
}

func fetch(ctx context.Context, url string, into io.Writer) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return err
	}
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	_, err = io.Copy(into, response.Body)
	if response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s", url, response.Status)
	}
	return errors.Join(err, response.Body.Close())
}
