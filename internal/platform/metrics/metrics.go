// Package metrics exports a server's metrics to Prometheus.
// No label names a key, an account or a path, so the number of time series is bounded.
package metrics

import (
	"net/http"
	"net/http/pprof"
	"strconv"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"keyward/models"
)

// Metrics holds one server's metrics. JobRan is safe to call on a nil Metrics.
type Metrics struct {
	registry    *prometheus.Registry
	requests    *prometheus.CounterVec
	latency     *prometheus.HistogramVec
	jobFailures *prometheus.CounterVec
}

// New returns metrics that start at zero.
func New() *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	with := promauto.With(registry)
	return &Metrics{
		registry: registry,
		requests: with.NewCounterVec(prometheus.CounterOpts{
			Name: "keyward_requests_total",
			Help: "API requests, by their source, their status and Keyward's error code.",
		}, []string{"source", "status", "code"}),
		latency: with.NewHistogramVec(prometheus.HistogramOpts{
			Name:    "keyward_request_duration_seconds",
			Help:    "The time to answer an API request, the upstream's included.",
			Buckets: prometheus.ExponentialBuckets(0.0001, 3, 13),
		}, []string{"source"}),
		jobFailures: with.NewCounterVec(prometheus.CounterOpts{
			Name: "keyward_job_failures_total",
			Help: "Runs of a background job that failed.",
		}, []string{"task"}),
	}
}

// AddGauge adds a gauge whose value is read at each scrape.
func (m *Metrics) AddGauge(name, help string, read func() float64) {
	promauto.With(m.registry).NewGaugeFunc(prometheus.GaugeOpts{Name: "keyward_" + name, Help: help}, read)
}

// AddLabeledGauge is AddGauge for one value of a label.
func (m *Metrics) AddLabeledGauge(name, help, label, value string, read func() float64) {
	options := prometheus.GaugeOpts{Name: "keyward_" + name, Help: help, ConstLabels: prometheus.Labels{label: value}}
	promauto.With(m.registry).NewGaugeFunc(options, read)
}

// AddCounter adds a counter whose value is read at each scrape.
func (m *Metrics) AddCounter(name, help string, read func() float64) {
	promauto.With(m.registry).NewCounterFunc(prometheus.CounterOpts{Name: "keyward_" + name, Help: help}, read)
}

// AddLabeledCounter is AddCounter for one value of a label.
func (m *Metrics) AddLabeledCounter(name, help, label, value string, read func() float64) {
	options := prometheus.CounterOpts{Name: "keyward_" + name, Help: help, ConstLabels: prometheus.Labels{label: value}}
	promauto.With(m.registry).NewCounterFunc(options, read)
}

// Request counts a finished request, and records its duration.
func (m *Metrics) Request(source models.Source, status int, code models.Code, seconds float64) {
	m.requests.WithLabelValues(string(source), strconv.Itoa(status), string(code)).Inc()
	m.latency.WithLabelValues(string(source)).Observe(seconds)
}

// JobRan counts a job's run if the run failed. A successful run creates the job's counter at zero.
func (m *Metrics) JobRan(name string, err error) {
	if m == nil {
		return
	}
	failures := m.jobFailures.WithLabelValues(name)
	if err != nil {
		failures.Inc()
	}
}

// Handler serves /metrics and Go's profiles, which contain no user data.
// It does not serve /debug/pprof/cmdline, because the command line may contain a password.
func (m *Metrics) Handler() http.Handler {
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{}))
	routes.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
	for _, name := range []string{"allocs", "goroutine", "heap"} {
		routes.Handle("GET /debug/pprof/"+name, pprof.Handler(name))
	}
	return routes
}
