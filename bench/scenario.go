package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"
)

// baseline is what a load is compared with.
type baseline string

const (
	againstEcho   baseline = "bare Echo"
	againstProxy  baseline = "bare proxy"
	againstOneKey baseline = "one key"

	longestBaseline = 10 * time.Second
)

type scenario struct {
	name    string
	against baseline
	load    load
}

var scenarios = []scenario{
	{"GET /tokens/verify", againstEcho, load{method: "GET", path: "/api/v1/tokens/verify", keysFile: oneKeyFile}},
	{"gateway", againstProxy, load{method: "GET", path: "/orders/17", keysFile: oneKeyFile}},
	{"POST /verify", againstEcho, load{
		method: "POST", path: "/api/v1/verify", keysFile: oneKeyFile, body: `{"key": "KEY"}`, asService: true,
	}},
	{"POST /listings", againstEcho, load{
		method: "POST", path: "/api/v1/listings", keysFile: oneKeyFile, body: `{"address": "1 Main Street"}`,
	}},
	{"GET /listings", againstEcho, load{method: "GET", path: "/api/v1/listings?limit=10", keysFile: oneKeyFile}},
	{"many keys", againstOneKey, load{method: "GET", path: "/api/v1/tokens/verify", keysFile: activeKeysFile}},
}

// measure starts a new Keyward process, so that its memory and its log come from this load alone.
// Nothing is warmed up.
func (s scenario) measure(ctx context.Context, site *site, bare baselines) (r result, err error) {
	r.scenario = s
	_, logStart, err := site.logSince(ctx, math.MaxInt64/2)
	if err != nil {
		return r, err
	}
	began := time.Now()
	keyward, err := site.serve(ctx)
	if err != nil {
		return r, err
	}
	defer keyward.kill()
	if err := fetch(ctx, keyward.url+"/readyz", io.Discard); err != nil {
		return r, err
	}
	r.ready = time.Since(began)

	target := keyward.url
	other, otherLoad := bare.echo, s.load
	switch s.against {
	case againstProxy:
		target, other = keyward.gatewayURL, bare.proxy
	case againstOneKey:
		other, otherLoad.keysFile = keyward, oneKeyFile
	}
	for i := range site.rounds {
		theirs, err := otherLoad.run(ctx, site, other.url, min(site.duration, longestBaseline))
		if err != nil {
			return r, err
		}
		var profiling errgroup.Group
		if site.profiles != "" && i == site.rounds-1 {
			profiling.Go(func() error { return s.profile(ctx, site, keyward) })
		}
		ours, err := s.load.run(ctx, site, target, site.duration)
		if err := errors.Join(err, profiling.Wait()); err != nil {
			return r, err
		}
		r.theirs = append(r.theirs, theirs)
		r.ours = append(r.ours, ours)
		r.answered += ours.requests
		if other == keyward {
			r.answered += theirs.requests
		}
	}

	if r.memory, err = keyward.peakMiB(); err == nil {
		err = keyward.stop()
	}
	if err == nil {
		r.logged, _, err = site.logSince(ctx, logStart)
	}
	return r, err
}

func (s scenario) profile(ctx context.Context, site *site, keyward *process) error {
	if err := os.MkdirAll(site.profiles, 0o750); err != nil {
		return err
	}
	name := strings.NewReplacer(" /", "-", "/", "-", " ", "-").Replace(s.name)
	file, err := os.Create(filepath.Join(site.profiles, name+".pprof"))
	if err != nil {
		return err
	}
	address := fmt.Sprint(keyward.metricsURL, "/debug/pprof/profile?seconds=", int(site.duration.Seconds()))
	return errors.Join(fetch(ctx, address, file), file.Close())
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
