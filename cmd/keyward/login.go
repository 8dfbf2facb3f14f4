package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"

	"keyward/internal/client"
	"keyward/internal/platform/config"
	"keyward/models"
)

// output is how the client's commands print.
type output struct {
	JSON bool `name:"json" help:"Print JSON."`
}

// print writes value as JSON if that was asked for, and otherwise the text.
func (o output) print(value any, format string, args ...any) error {
	if !o.JSON {
		_, err := fmt.Printf(format, args...)
		return err
	}
	encoder := json.NewEncoder(os.Stdout)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// serverURL takes a bare host as HTTPS, or as HTTP if it is this machine.
func serverURL(text string, allowHTTP bool) (string, error) {
	if text = models.Trim(text); !strings.Contains(text, "://") {
		if parsed, err := url.Parse("//" + text); err == nil && config.IsLoopback(parsed.Hostname()) {
			text = "http://" + text
		} else {
			text = "https://" + text
		}
	}
	var origin config.Origin
	if err := origin.UnmarshalText([]byte(text)); err != nil {
		return "", models.Invalid("url", "%v", err)
	}
	if parsed, _ := url.Parse(string(origin)); parsed.Scheme == "http" && !allowHTTP && !config.IsLoopback(parsed.Hostname()) {
		return "", models.Invalid("url", "over plain HTTP, the session would cross the network unencrypted\nUse https://, or add --allow-http")
	}
	return string(origin), nil
}

type loginCommand struct {
	output    `embed:""`
	URL       string `arg:"" help:"The server, such as https://keys.example.com."`
	NoKeyring bool   `help:"Keep the session in a file that only you can read, and not in the system keyring."`
	AllowHTTP bool   `help:"Use plain HTTP to another machine."`
}

type loginOutcome struct {
	URL      string `json:"url"`
	SignedIn bool   `json:"signed_in"`
}

func (c *loginCommand) Run(ctx context.Context) error {
	address, err := serverURL(c.URL, c.AllowHTTP)
	if err != nil {
		return err
	}
	session, err := client.SignIn(ctx, address, func(page, code string) {
		fmt.Fprintf(os.Stderr, "Open this page in a browser:\n\n  %s\n\nCheck that it shows the code %s, and approve. Waiting…\n", page, code)
	})
	if err != nil {
		return err
	}
	// The session that is replaced would otherwise stay open with nobody to end it.
	if earlier, err := client.Load(); err == nil {
		_, _ = earlier.Call(ctx, http.MethodDelete, "/session", nil)
		_ = client.Forget()
	}
	where, err := session.Save(!c.NoKeyring)
	if err != nil {
		return fmt.Errorf("cannot save the session: %w", err)
	}
	return c.print(loginOutcome{address, true}, "Signed in to %s. The session is in %s.\n", address, where)
}

type logoutCommand struct {
	output `embed:""`
}

func (c *logoutCommand) Run(ctx context.Context) error {
	session, err := client.Load()
	if err == nil {
		_, err = session.Call(ctx, http.MethodDelete, "/session", nil)
	}
	// If the server cannot be told, the session is kept, so that signing out can be tried again.
	if err != nil && !models.HasCode(err, models.AuthenticationFailed) {
		return err
	}
	if err := client.Forget(); err != nil {
		return err
	}
	return c.print(loginOutcome{URL: session.URL}, "Signed out.\n")
}
