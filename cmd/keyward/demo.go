package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"time"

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

	a, err := app.Open(ctx, app.Options{
		Settings:  settings,
		PublicURL: listener.PublicURL,
		Clock:     time.Now,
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
	show, err := demo.Prepare(ctx, a.Auth, a.Keys, listener.PublicURL)
	if err != nil {
		return err
	}
	fmt.Printf("\nA Keyward demo is running at %s\n\n", listener.PublicURL)
	fmt.Printf("  E-mail:    %s\n  Password:  %s\n\n", demo.Email, show.Password)
	fmt.Println("It keeps calling its own API. Ctrl-C stops it and deletes its data.")

	var traffic sync.WaitGroup
	defer traffic.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	traffic.Go(func() { show.Run(ctx) })
	return server.Run(ctx)
}
