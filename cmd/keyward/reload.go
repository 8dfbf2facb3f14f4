package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"
	"time"

	"keyward/internal/platform/config"
	"keyward/web"
)

const reloadTimeout = time.Minute

// reloader loads a server's settings again at each SIGHUP.
type reloader struct {
	// signals holds one signal. A signal that arrives during the start or during a reload leads to one more reload.
	signals chan os.Signal
	// file is the settings file, or "" if there is none.
	file config.Path
	load func() (config.Settings, error)
}

// newReloader catches SIGHUP for the rest of the process's life, so that the signal cannot end a start or a stop.
func newReloader(file config.Path, load func() (config.Settings, error)) *reloader {
	r := &reloader{signals: make(chan os.Signal, 1), file: file, load: load}
	signal.Notify(r.signals, syscall.SIGHUP)
	return r
}

// run reloads the server at each signal, until ctx ends.
func (r *reloader) run(ctx context.Context, server *web.Server, log *slog.Logger) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-r.signals:
		}
		needRestart, err := r.reload(ctx, server)
		if err != nil {
			log.ErrorContext(ctx, "the reload failed, and the old settings stay", "error", hidePasswords(err.Error()))
			continue
		}
		if len(needRestart) > 0 {
			log.WarnContext(ctx, "these changed settings need a restart", "settings", strings.Join(needRestart, ", "))
		}
		log.InfoContext(ctx, "reloaded the settings")
	}
}

func (r *reloader) reload(ctx context.Context, server *web.Server) (needRestart []string, err error) {
	// A file that makes a parser panic must not end a server that is working.
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	if err := r.checkFile(); err != nil {
		return nil, err
	}
	settings, err := r.load()
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, reloadTimeout)
	defer cancel()
	return server.Reload(ctx, settings)
}

// checkFile refuses a file that would be read as no settings at all, and so would bring back the default plans.
func (r *reloader) checkFile() error {
	info, err := os.Stat(string(r.file))
	switch {
	case err != nil:
		return nil //nolint:nilerr // Either no file is set, or loading it reports the error.
	case !info.Mode().IsRegular():
		return fmt.Errorf("%s is not a regular file, so it cannot be read again", r.file)
	case info.Size() == 0:
		return fmt.Errorf("%s is empty; if that is intended, write a comment in it", r.file)
	default:
		return nil
	}
}
