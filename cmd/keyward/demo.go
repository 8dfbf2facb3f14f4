package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"

	"golang.org/x/sync/errgroup"

	"keyward/internal/app"
	"keyward/internal/demo"
	"keyward/internal/platform/config"
	"keyward/web"
)

type demoCommand struct {
	Listen config.Address `default:"127.0.0.1:8080" placeholder:"HOST:PORT" help:"Address to serve on (default 127.0.0.1:8080)."`
}

// Run reads no other setting and no secret, so a demo can never touch the data of a real installation.
func (c *demoCommand) Run(ctx context.Context) (err error) {
	settings := config.Default()
	settings.Listen = c.Listen
	settings.PublicReference = true
	listener, err := web.Listen(ctx, settings)
	if err != nil {
		return err
	}
	dataDir, err := os.MkdirTemp("", "keyward-demo-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dataDir)) }()
	settings.DataDir = config.Path(dataDir)
	// The demo's data is temporary, and someone who opens a demo to the network has no certificate for it.
	address, _ := listener.Addr().(*net.TCPAddr)
	settings.AllowHTTP = !address.IP.IsLoopback()

	clock := demo.NewClock()
	a, err := app.Open(ctx, app.Options{
		Settings:  settings,
		PublicURL: listener.PublicURL,
		Clock:     clock.Now,
		Log:       app.NewLogger(os.Stderr, settings),
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, a.Close()) }()
	server, err := web.New(a, listener)
	if err != nil {
		return err
	}
	show, err := demo.Prepare(ctx, a, clock)
	if err != nil {
		return err
	}
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return server.Run(ctx) })
	tasks.Go(func() error {
		err := show.SendHistory(ctx)
		if ctx.Err() != nil {
			return nil //nolint:nilerr // Ctrl-C during the start is not a failure.
		}
		if err != nil {
			return fmt.Errorf("send the demo's traffic: %w", err)
		}
		printDemoSignIn(listener.PublicURL, show.Password)
		show.Run(ctx)
		return nil
	})
	return tasks.Wait()
}

// printDemoSignIn prints all its lines at once, so that a program that waits for the address finds the password too.
func printDemoSignIn(url, password string) {
	fmt.Printf(`
A Keyward demo is running at %s

  E-mail:    %s
  Password:  %s

That user is the operator. %s and %s have the same password.
The accounts and their last 30 days are samples. The demo keeps calling its own API.
Ctrl-C stops it and deletes its data.
`, url, demo.Email, password, demo.OtherMembers[0].Email, demo.OtherMembers[1].Email)
}
