package main

import (
	"strings"
	"time"
)

// baseline is what a load is compared with.
type baseline string

const (
	againstEcho   baseline = "bare Echo"
	againstProxy  baseline = "bare proxy"
	againstOneKey baseline = "one key"
	// againstHeaders shows how much of Keyward's cost is for sending and reading its response headers.
	againstHeaders baseline = "Echo with the same headers"
)

// scenario is a load, and the circumstances in which it is measured.
type scenario struct {
	name    string
	against baseline
	load    load
	// https makes the upstream speak HTTPS, for the gateway and for the bare proxy.
	https bool
	// paid means that each request costs one credit.
	paid bool
	// otlp sends the access log to a receiver on this machine.
	otlp bool
	// roundTrip, if set, is added to each round trip to PostgreSQL. Another account then makes paid calls too.
	roundTrip time.Duration
}

// orderBody has 200 bytes.
var orderBody = `{"note":"` + strings.Repeat("x", 189) + `"}`

var (
	verifyToken    = load{method: "GET", path: "/api/v1/tokens/verify", keysFile: oneKeyFile}
	freeGet        = load{method: "GET", path: "/orders/17", keysFile: oneKeyFile}
	freePost       = load{method: "POST", path: "/orders", keysFile: oneKeyFile, body: orderBody}
	idempotentPost = load{method: "POST", path: "/orders", keysFile: oneKeyFile, body: orderBody, idempotent: true}
	paidPost       = load{method: "POST", path: "/reports", keysFile: oneKeyFile, body: orderBody}
	busyPaidPost   = load{method: "POST", path: "/reports", keysFile: oneKeyFile, body: orderBody, connections: 64}
	neighbourPost  = load{method: "POST", path: "/reports", keysFile: neighbourKeyFile, body: orderBody, connections: 1}
)

var scenarios = []scenario{
	{name: "GET /tokens/verify", against: againstEcho, load: verifyToken},
	{name: "GET /tokens/verify, same headers", against: againstHeaders, load: verifyToken},
	{name: "gateway free GET", against: againstProxy, load: freeGet},
	{name: "gateway free GET, OTLP", against: againstProxy, load: freeGet, otlp: true},
	{name: "gateway free POST", against: againstProxy, load: freePost},
	{name: "gateway free POST, HTTPS", against: againstProxy, load: freePost, https: true},
	{name: "gateway paid POST", against: againstProxy, load: paidPost, paid: true},
	{name: "gateway idempotent POST, HTTPS", against: againstProxy, load: idempotentPost, https: true},
	{
		name: "gateway paid POST, 2 ms to PostgreSQL", against: againstProxy,
		load: busyPaidPost, paid: true, roundTrip: 2 * time.Millisecond,
	},
	{name: "POST /verify", against: againstEcho, load: load{
		method: "POST", path: "/api/v1/verify", keysFile: oneKeyFile, body: `{"key": "KEY"}`, asService: true,
	}},
	{name: "POST /listings", against: againstEcho, load: load{
		method: "POST", path: "/api/v1/listings", keysFile: oneKeyFile,
		body: `{"address": "1 Main Street"}`, idempotent: true,
	}},
	{name: "GET /listings", against: againstEcho, load: load{
		method: "GET", path: "/api/v1/listings?limit=10", keysFile: oneKeyFile,
	}},
	{name: "many keys", against: againstOneKey, load: load{
		method: "GET", path: "/api/v1/tokens/verify", keysFile: activeKeysFile,
	}},
}
