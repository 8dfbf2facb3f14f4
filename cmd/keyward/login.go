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

// output holds the flag that chooses the output format of the client commands.
type output struct {
	JSON bool `name:"json" help:"Print JSON."`
}

// print writes value as JSON if --json is set. Otherwise it writes the formatted text.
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

// serverURL returns the origin of the server that the user named.
// A host without a scheme gets HTTPS, or HTTP if the host is this machine.
func serverURL(text string, allowHTTP bool) (string, error) {
	text = models.Trim(text)
	if !strings.Contains(text, "://") {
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
	parsed, _ := url.Parse(string(origin)) // UnmarshalText has checked the URL.
	if parsed.Scheme == "http" && !allowHTTP && !config.IsLoopback(parsed.Hostname()) {
		return "", models.Invalid("url",
			"over plain HTTP, the session would cross the network unencrypted\nUse https://, or add --allow-http")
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
		fmt.Fprintf(os.Stderr, "Open this page in a browser:\n\n  %s\n\n", page)
		fmt.Fprintf(os.Stderr, "Check that it shows the code %s, and approve. Waiting…\n", code)
	})
	if err != nil {
		return err
	}
	// End the earlier session now. Once its token is overwritten, this command cannot end it.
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
	// If the server did not end the session, keep the token, so that the user can try again.
	if err != nil && !models.HasCode(err, models.AuthenticationFailed) {
		return err
	}
	if err := client.Forget(); err != nil {
		return err
	}
	return c.print(loginOutcome{URL: session.URL}, "Signed out.\n")
}
