package main

import (
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// progress draws a progress bar on a terminal, for a stage that takes noticeable time.
type progress struct {
	stage string
	bar   *progressbar.ProgressBar
}

// longStage is the fewest steps for which a bar is drawn.
const longStage = 5_000

func (p *progress) show(stage string, done, total int) {
	if total < longStage || done%256 != 0 || !term.IsTerminal(int(os.Stderr.Fd())) {
		return
	}
	if stage != p.stage {
		p.clear()
		p.stage = stage
		p.bar = progressbar.NewOptions(total,
			progressbar.OptionSetWriter(os.Stderr),
			progressbar.OptionSetDescription(stage),
			progressbar.OptionThrottle(50*time.Millisecond),
			progressbar.OptionClearOnFinish(),
		)
	}
	_ = p.bar.Set(done) // The work continues even if the bar cannot be drawn.
}

func (p *progress) clear() {
	if p.bar != nil {
		_ = p.bar.Finish()
		*p = progress{}
	}
}
