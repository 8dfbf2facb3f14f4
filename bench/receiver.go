package main

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
)

// longestCatchUp is how long the log export may go on after its load has ended.
const longestCatchUp = 2 * time.Minute

// receiver takes OTLP logs. It only counts them, because a real collector would run on another machine.
type receiver struct {
	server         http.Server
	url            string
	records, bytes atomic.Int64
}

func startReceiver(ctx context.Context) (*receiver, error) {
	listener, err := listenOnLoopback(ctx)
	if err != nil {
		return nil, err
	}
	r := &receiver{url: "http://" + listener.Addr().String()}
	r.server.Handler = r
	go func() { _ = r.server.Serve(listener) }() // It ends with an error when it is closed.
	return r, nil
}

// The field numbers that lead from a request to its records.
const (
	resourceLogsField protowire.Number = 1
	scopeLogsField    protowire.Number = 2
	logRecordsField   protowire.Number = 2
)

func (r *receiver) ServeHTTP(_ http.ResponseWriter, request *http.Request) {
	body := bytes.NewBuffer(make([]byte, 0, max(0, request.ContentLength)+bytes.MinRead))
	if size, err := body.ReadFrom(request.Body); err == nil {
		r.bytes.Add(size)
		r.records.Add(countFields(body.Bytes(), resourceLogsField, scopeLogsField, logRecordsField))
	}
}

// countFields counts the protobuf messages at the end of a path of field numbers.
func countFields(message []byte, path ...protowire.Number) (count int64) {
	if len(path) == 0 {
		return 1
	}
	for len(message) > 0 {
		number, _, size := protowire.ConsumeField(message)
		if size < 0 {
			break
		}
		if number == path[0] {
			_, _, tagSize := protowire.ConsumeTag(message)
			nested, _ := protowire.ConsumeBytes(message[tagSize:size])
			count += countFields(nested, path[1:]...)
		}
		message = message[size:]
	}
	return count
}

// delivery describes how the log export kept up with a load.
type delivery struct {
	records, bytes int64
	// catchUp is the time from the end of the last round until the receiver had every record.
	catchUp time.Duration
}

// await waits until the receiver has a record for each answered request.
func (r *receiver) await(answered int64) (delivery, error) {
	began := time.Now()
	for r.records.Load() < answered {
		if time.Since(began) > longestCatchUp {
			return delivery{}, fmt.Errorf("%d requests were answered, and %d exported", answered, r.records.Load())
		}
		time.Sleep(10 * time.Millisecond)
	}
	return delivery{r.records.Load(), r.bytes.Load(), time.Since(began)}, nil
}
