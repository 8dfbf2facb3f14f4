package app

import (
	"context"
	"errors"
	"os"
	"time"

	"keyward/internal/otlp"
)

// startLogExport turns on the export to otlp_endpoint. A command sends nothing, so it must work without the
// receiver's credentials. The servers send its audit entries.
func (a *App) startLogExport(ctx context.Context) error {
	if a.Settings.OTLPEndpoint == "" || a.isCommand() {
		return nil
	}
	options, err := otlp.ReadOptions(os.Getenv)
	if err != nil {
		return err
	}
	a.exporter = otlp.New(string(a.Settings.OTLPEndpoint), options, otlp.Sources{
		DB:        a.DB,
		Clock:     a.Clock,
		Log:       a.Log,
		AccessLog: a.AccessLog,
		Trail:     a.Trail,
	})
	return a.exporter.Start(ctx)
}

func (a *App) logExportJobs() []job {
	if a.exporter == nil {
		return []job{{name: "forget an unused log export", every: time.Hour, run: a.forgetLogExport}}
	}
	return []job{
		{name: "send the logs", every: otlp.SendEvery, run: a.exporter.Send, onStop: a.exporter.Close, resumable: true},
		{name: "measure the log export's lag", every: otlp.SendEvery, run: a.exporter.MeasureLag, heavy: true},
		{name: "keep the log export on", every: time.Hour, run: a.exporter.KeepOn},
	}
}

func (a *App) forgetLogExport(ctx context.Context) error {
	return errors.Join(otlp.TurnOffIfUnwanted(ctx, a.DB, a.Clock.Now()), a.Trail.PruneUnsent(ctx))
}

func (a *App) addLogExportMetrics() {
	if a.exporter == nil {
		return
	}
	for _, stream := range otlp.Streams {
		stats, label := a.exporter.Stats(stream), string(stream)
		a.Metrics.AddLabeledGauge("otlp_lag_seconds",
			"The age of the oldest record that the OTLP receiver does not have yet.", "stream", label,
			func() float64 { return stats.Lag(a.Clock.Now()).Seconds() })
		a.Metrics.AddLabeledGauge("otlp_lag_records",
			"Records that the OTLP receiver does not have yet.", "stream", label,
			func() float64 { return float64(stats.Waiting()) })
		a.Metrics.AddLabeledCounter("otlp_sent_records_total",
			"Records that the OTLP receiver has accepted from this node.", "stream", label,
			func() float64 { return float64(stats.Sent()) })
		a.Metrics.AddLabeledCounter("otlp_dropped_records_total",
			"Records that the OTLP receiver refused, or that were pruned or damaged before they were sent.",
			"stream", label, func() float64 { return float64(stats.Dropped()) })
	}
}
