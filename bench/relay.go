package main

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

// chunksInFlight is how many reads of one connection can wait for their time. It is far more than a delay needs.
const chunksInFlight = 4096

// relay makes a local PostgreSQL seem far away. It delays every answer by the whole round trip.
// Chunks wait at the same time, as on a long cable, so the delay does not limit throughput.
type relay struct {
	// databaseURL reaches the database through the relay.
	databaseURL string

	listener        net.Listener
	network, target string
	roundTrip       time.Duration
	chunks, waited  atomic.Int64
}

type chunk struct {
	data    []byte
	arrived time.Time
}

func startRelay(ctx context.Context, databaseURL string, roundTrip time.Duration) (*relay, error) {
	relayed, urlErr := url.Parse(databaseURL)
	server, configErr := pgconn.ParseConfig(databaseURL)
	if urlErr != nil || configErr != nil || relayed.Host == "" || relayed.Query().Has("host") {
		return nil, errors.New("this load needs a -database-url such as postgres://user@127.0.0.1:5432/bench")
	}
	listener, err := listenOnLoopback(ctx)
	if err != nil {
		return nil, err
	}
	relayed.Host = listener.Addr().String()
	r := &relay{databaseURL: relayed.String(), listener: listener, roundTrip: roundTrip}
	r.network, r.target = pgconn.NetworkAddress(server.Host, server.Port)
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			go r.serve(ctx, client)
		}
	}()
	return r, nil
}

func (r *relay) stop() { _ = r.listener.Close() }

// meanDelay returns how long the answers have really waited. A busy machine wakes the relay late.
func (r *relay) meanDelay() time.Duration {
	return time.Duration(r.waited.Load() / max(1, r.chunks.Load()))
}

func (r *relay) serve(ctx context.Context, client net.Conn) {
	defer func() { _ = client.Close() }()
	server, err := new(net.Dialer).DialContext(ctx, r.network, r.target)
	if err != nil {
		return
	}
	go func() {
		_, _ = io.Copy(server, client)
		_ = server.Close()
	}()
	inFlight := make(chan chunk, chunksInFlight)
	go readChunks(server, inFlight)
	for next := range inFlight {
		time.Sleep(r.roundTrip - time.Since(next.arrived))
		r.chunks.Add(1)
		r.waited.Add(int64(time.Since(next.arrived)))
		// If the client has gone, the copy above closes the server, which ends this loop.
		_, _ = client.Write(next.data)
	}
}

func readChunks(from io.Reader, into chan<- chunk) {
	defer close(into)
	space := make([]byte, 64<<10)
	for {
		size, err := from.Read(space)
		if size > 0 {
			into <- chunk{bytes.Clone(space[:size]), time.Now()}
		}
		if err != nil {
			return
		}
	}
}
