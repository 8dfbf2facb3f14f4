package app

import (
	"context"
	"log/slog"
	"time"
)

// newCauseEvery limits the lines about one job, because an error's text can differ each time, as by a port number.
const newCauseEvery = time.Minute

// jobLog logs when one job starts to fail, fails for another reason, or works again. It does not log every failure.
type jobLog struct {
	log *slog.Logger
	// cause is the error that was logged last. It is empty while the job works.
	cause    string
	loggedAt time.Time
}

func (l *jobLog) record(ctx context.Context, job string, err error, now time.Time) {
	switch {
	case err == nil && l.cause != "":
		l.log.InfoContext(ctx, "a background job works again", "job", job)
		l.cause = ""
	case err == nil || err.Error() == l.cause:
	case l.cause == "" || now.Sub(l.loggedAt) >= newCauseEvery:
		l.log.ErrorContext(ctx, "a background job failed and will be retried", "error", err)
		l.cause, l.loggedAt = err.Error(), now
	}
}
