// Bench puts load on the real binary and on bare servers in turn, and prints how they compare.
// It needs Linux and wrk.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"time"
)

type options struct {
	rounds                int
	duration              time.Duration
	storedKeys            int
	only                  *regexp.Regexp
	databaseURL, redisURL string
	dir, profiles         string
}

func main() {
	o := options{only: regexp.MustCompile("")}
	flag.IntVar(&o.rounds, "rounds", 3, "how often each load is run")
	flag.DurationVar(&o.duration, "duration", time.Minute,
		"how long Keyward is loaded in each round; its baseline runs for at most 10s")
	flag.IntVar(&o.storedKeys, "keys", 1_000_000,
		"how many keys are stored; one in ten is active in the load with many keys")
	flag.TextVar(o.only, "only", o.only, "a regular expression that picks loads by name")
	flag.StringVar(&o.databaseURL, "database-url", "", "an empty PostgreSQL database, in place of SQLite")
	flag.StringVar(&o.redisURL, "redis-url", "", "a Redis to count in")
	flag.StringVar(&o.dir, "dir", "", "a folder that keeps the stored keys for the next run")
	flag.StringVar(&o.profiles, "profiles", "", "a folder for each load's CPU and heap profiles; this turns metrics on")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	var err error
	if flag.Arg(0) == asBaseline {
		stop()
		err = serveBaseline(flag.Arg(1), flag.Arg(2))
	} else {
		err = run(ctx, o)
	}
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, o options) (err error) {
	if _, err := exec.LookPath("wrk"); err != nil {
		return fmt.Errorf("%w\nInstall it, as with `apt-get install wrk`", err)
	}
	if o.rounds < 1 || o.duration < time.Second || o.storedKeys < activeShare {
		return fmt.Errorf("it takes at least 1 round, 1s and %d keys", activeShare)
	}
	if o.dir == "" {
		if o.dir, err = os.MkdirTemp("", "keyward-bench-"); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, os.RemoveAll(o.dir)) }()
	}
	if o.dir, err = filepath.Abs(o.dir); err != nil {
		return err
	}
	if err := os.MkdirAll(o.dir, 0o750); err != nil {
		return err
	}
	bare, err := startBaselines(ctx, filepath.Join(o.dir, certificateFile))
	if err != nil {
		return err
	}
	defer bare.stop()
	site, err := install(ctx, o, bare.plain.echo.url)
	if err != nil {
		return err
	}
	return measureAll(ctx, site, bare)
}

// measureAll prints a row for each chosen load, and then the notes that do not fit in the table.
func measureAll(ctx context.Context, site *site, bare baselines) error {
	var notes string
	defer func() { fmt.Print(notes) }()
	fmt.Print(heading)
	for _, s := range scenarios {
		if !site.only.MatchString(s.name) {
			continue
		}
		if s.roundTrip > 0 && site.databaseURL == "" {
			notes += fmt.Sprintf("\nThe load %q was skipped, because it needs -database-url.\n", s.name)
			continue
		}
		result, err := s.measure(ctx, site, bare)
		if err != nil {
			return fmt.Errorf("%s: %w", s.name, err)
		}
		fmt.Print(result)
		notes += result.note()
		if result.logged != result.answered {
			return fmt.Errorf("%d requests were answered, and %d logged", result.answered, result.logged)
		}
	}
	return nil
}
