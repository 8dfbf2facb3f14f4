package main

import (
	"cmp"
	"context"
	_ "embed"
	"fmt"
	"os/exec"
	"strings"
	"time"
)

const scriptFile = "load.lua"

//go:embed load.lua
var script []byte

// load is one kind of request, sent as fast as it is answered.
type load struct {
	method, path, keysFile, body string
	// asService sends the service token, and the key in the body.
	asService bool
	// idempotent sends a new idempotency key with each request.
	idempotent bool
	// connections is usualConnections if it is 0.
	connections int
}

const usualConnections = 32

type round struct {
	requests  int64
	perSecond float64
	p50, p99  time.Duration
}

func (l load) run(ctx context.Context, site *site, server string, duration time.Duration) (r round, err error) {
	seconds := int(duration.Seconds())
	// The last requests need time to be answered after the script stops sending.
	lastAnswers := 1
	if l.connections > usualConnections {
		lastAnswers = 3
	}
	var token string
	if l.asService {
		token = site.serviceToken
	}
	args := []string{
		"-t1", fmt.Sprint("-c", cmp.Or(l.connections, usualConnections)), fmt.Sprint("-d", seconds+lastAnswers),
		"--timeout", "10s", "-s", site.path(scriptFile), server + l.path,
		// The rest are the script's arguments.
		"--", fmt.Sprint(seconds), l.method, site.path(l.keysFile), l.body, token, fmt.Sprint(l.idempotent),
	}
	output, err := exec.CommandContext(ctx, "wrk", args...).CombinedOutput()
	var failures, p50, p99 int64
	if _, figures, _ := strings.Cut(string(output), "\nresult"); err == nil {
		_, err = fmt.Sscan(figures, &r.requests, &failures, &p50, &p99)
	}
	if err == nil && (failures > 0 || r.requests == 0) {
		err = fmt.Errorf("%d of %d requests failed", failures, r.requests)
	}
	if err != nil {
		return r, fmt.Errorf("wrk: %w\n%s", err, output)
	}
	r.perSecond = float64(r.requests) / float64(seconds)
	r.p50 = time.Duration(p50) * time.Microsecond
	r.p99 = time.Duration(p99) * time.Microsecond
	return r, nil
}
