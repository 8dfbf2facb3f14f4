package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/alecthomas/kong"

	"keyward/internal/app"
	"keyward/internal/platform/config"
	"keyward/models"
	"keyward/views"
	"keyward/web"
)

type serveCommand struct {
	config.Settings `embed:""`
}

func (s *serveCommand) Run(ctx context.Context, command *kong.Context) error {
	load := func() (config.Settings, error) { return loadSettings(command, s.Settings) }
	reloads := newReloader(s.Config, load)
	settings, err := load()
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
	return errors.Join(serve(ctx, a, listener, reloads), a.Close())
}

func serve(ctx context.Context, a *app.App, listener *web.Listener, reloads *reloader) error {
	// Store the plans before checking them. If an account is on a plan that no longer exists, the
	// check fails, and the admin command that fixes the account needs to know the current plans.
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
	a.LogWarnings(ctx)
	if a.Gateway != nil {
		routes := "with " + models.Plural(int64(len(a.Guarded.Routes)), "route")
		if a.Settings.OpenAPI == "" && len(a.Settings.Routes) == 0 {
			routes = "on every path, with the scopes api:read and api:write"
		}
		fmt.Printf("\nThe gateway at %s guards %s, %s.", listener.APIURL, a.Settings.Upstream, routes)
	}
	if listener.Metrics != nil {
		fmt.Printf("\nMetrics are at http://%s/metrics", listener.Metrics.Addr())
	}
	fmt.Printf("\nKeyward is running at %s\n\n", listener.PublicURL)
	if setupToken != "" {
		// The link is printed and not logged, because anyone who has the link can take over the installation.
		link := fmt.Sprintf("%s%s?token=%s", listener.PublicURL, views.SetupPath, setupToken)
		fmt.Printf("Create the first account with this one-time link:\n\n  %s\n\n", link)
	}

	go a.WarnOfUnknownScopes(ctx)
	go reloads.run(ctx, server, a.Log)
	tuneGC()
	serving, stop := a.WhileSecretIsCurrent(ctx)
	if err := errors.Join(server.Run(serving), stop()); err != nil {
		return err
	}
	a.Log.InfoContext(ctx, "stopped")
	return nil
}
