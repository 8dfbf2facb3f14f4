package main

import (
	"context"
	"errors"
	"fmt"
	"runtime"

	"github.com/alecthomas/kong"

	"keyward/internal/app"
	"keyward/internal/platform/config"
	"keyward/models"
	"keyward/views"
	"keyward/web"
)

const ballast = 24 << 20

type serveCommand struct {
	config.Settings `embed:""`
}

func (s *serveCommand) Run(ctx context.Context, command *kong.Context) error {
	settings, err := loadSettings(command, s.Settings)
	if err != nil {
		return err
	}
	listener, err := web.Listen(ctx, settings)
	if err != nil {
		return err
	}
	a, err := openApp(ctx, settings, listener.PublicURL)
	if err != nil {
		return err
	}
	return errors.Join(serve(ctx, a, listener), a.Close())
}

func serve(ctx context.Context, a *app.App, listener *web.Listener) error {
	// Stored first, so that the command which mends a stranded account knows these plans.
	if err := a.StoreServed(ctx); err != nil {
		return err
	}
	if err := a.CheckPlans(ctx); err != nil {
		return err
	}
	server, err := web.New(a, listener)
	if err != nil {
		return err
	}
	setupToken, err := a.Auth.SetupToken(ctx)
	if err != nil {
		return err
	}

	a.Log.InfoContext(ctx, "listening", "address", listener.Addr().String(), "database", a.DB.Describe())
	if a.Settings.AllowHTTP {
		a.Log.WarnContext(ctx, "allow_http is on: keys and passwords can cross the network unencrypted")
	}
	for _, warning := range a.Warnings(a.Settings) {
		a.Log.WarnContext(ctx, "check the settings", "because", warning)
	}
	if a.Gateway != nil {
		fmt.Printf("\nThe gateway at %s guards %s, with %s.", listener.APIURL, a.Settings.Upstream, models.Plural(int64(len(a.Guarded.Routes)), "route"))
	}
	if listener.Metrics != nil {
		fmt.Printf("\nMetrics are at http://%s/metrics", listener.Metrics.Addr())
	}
	// Printed, not logged: the link opens the installation to whoever has it.
	fmt.Printf("\nKeyward is running at %s\n\n", listener.PublicURL)
	if setupToken != "" {
		fmt.Printf("Create the first account with this one-time link:\n\n  %s%s?token=%s\n\n", listener.PublicURL, views.SetupPath, setupToken)
	}

	// Go collects whenever its heap has doubled, which for one as small as a server's at rest is
	// a hundred times a second under load. This counts as heap, and is never touched, so it takes no memory.
	defer runtime.KeepAlive(make([]byte, ballast))
	if err := server.Run(ctx); err != nil {
		return err
	}
	a.Log.InfoContext(ctx, "stopped")
	return nil
}
