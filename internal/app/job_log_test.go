package app

import (
	"errors"
	"log/slog"
	"strings"
	"testing"
	"time"
)

func TestAJobLogsEachNewCauseOfItsFailure(t *testing.T) {
	var output strings.Builder
	outcomes := jobLog{log: slog.New(slog.NewTextHandler(&output, nil))}
	down, refused := errors.New("down"), errors.New("refused")
	for _, run := range []struct {
		second int64
		err    error
		want   string
	}{
		{0, nil, ""},
		{1, down, "error=down"},
		{100, down, ""},
		{101, refused, "error=refused"},
		{102, down, ""},
		{161, down, "error=down"},
		{162, nil, "works again"},
		{163, nil, ""},
		{164, down, "error=down"},
	} {
		output.Reset()
		outcomes.record(t.Context(), "send", run.err, time.Unix(run.second, 0))
		if got := output.String(); (got == "") != (run.want == "") || !strings.Contains(got, run.want) {
			t.Errorf("at second %d: got %q, want %q", run.second, got, run.want)
		}
	}
}
