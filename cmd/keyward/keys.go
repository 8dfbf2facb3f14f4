package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"
	"text/tabwriter"
	"time"

	"keyward/internal/client"
	"keyward/internal/platform/config"
	"keyward/models"
)

const tokenVariable = "KEYWARD_TOKEN"

type keysCommands struct {
	output    `embed:""`
	URL       string `help:"The server, for a session in the variable KEYWARD_TOKEN instead of the one from login."`
	AccountID string `placeholder:"ID" help:"Another of your accounts than the one that you signed in to."`
	AllowHTTP bool   `help:"Use plain HTTP to another machine."`

	List   listKeysCommand  `cmd:"" help:"List keys, newest first."`
	Create createKeyCommand `cmd:"" help:"Create a key, and print its secret."`
	Rotate rotateKeyCommand `cmd:"" help:"Give a key a new secret, and print that."`
	Revoke revokeCommand    `cmd:"" help:"Revoke a key, for good."`
}

// session never sends the stored token to another server than its own.
func (k *keysCommands) session() (session client.Session, err error) {
	var address string
	if k.URL != "" {
		if address, err = serverURL(k.URL, k.AllowHTTP); err != nil {
			return session, err
		}
	}
	if token := models.Trim(os.Getenv(tokenVariable)); token != "" && address == "" {
		err = models.Invalid("url", "%s needs --url or KEYWARD_URL too", tokenVariable)
	} else if token != "" {
		session = client.Session{URL: address, Token: models.Secret(token)}
	} else if session, err = client.Load(); err == nil && address != "" && address != session.URL {
		err = models.Errorf(models.AuthenticationFailed, "You are signed in to %s, not to %s. Run keyward login.", session.URL, address)
	}
	session.AccountID = k.AccountID
	return session, err
}

// shownKey is the part of the API's key that is printed as text.
type shownKey struct {
	ID, Name, Environment, Prefix, Status string
	Scopes                                []string
	LastUsedAt                            *time.Time `json:"last_used_at"`
	PreviousExpiresAt                     *time.Time `json:"previous_expires_at"`
	RawKey                                string     `json:"raw_key"`
}

// change calls a route that answers with a key. As text, a secret alone goes to standard output, so that it can be piped.
func (k *keysCommands) change(ctx context.Context, method, path string, input any, done string) error {
	session, err := k.session()
	if err != nil {
		return err
	}
	answer, err := session.Call(ctx, method, path, input)
	if err != nil {
		return err
	}
	var key shownKey
	if err := json.Unmarshal(answer, &key); err != nil || k.JSON {
		return errors.Join(err, k.print(answer, ""))
	}
	fmt.Fprintf(os.Stderr, "%s the key %q (%s).\n", done, key.Name, key.ID)
	if key.PreviousExpiresAt != nil {
		fmt.Fprintf(os.Stderr, "The old secret works until %s.\n", key.PreviousExpiresAt.Format(time.RFC3339))
	}
	if key.RawKey != "" {
		fmt.Fprintln(os.Stderr, "Its secret is shown only now:")
		_, err = fmt.Println(key.RawKey)
	}
	return err
}

// keyPath refuses what is no id, so that a secret gets into no URL, and an unset variable is not "no such key".
func keyPath(id string) (string, error) {
	if id = models.Trim(id); !strings.HasPrefix(id, "key_") || models.HoldsSecret(id) {
		return "", models.Invalid("id", "to name a key, give its id, which starts with key_ and is in `keyward keys list`")
	}
	return "/keys/" + url.PathEscape(id), nil
}

type listKeysCommand struct {
	Search string `arg:"" optional:"" help:"Words from a key's name, id or prefix."`
}

func (c *listKeysCommand) Run(ctx context.Context, parent *keysCommands) error {
	session, err := parent.session()
	if err != nil {
		return err
	}
	all, err := session.Keys(ctx, strings.ReplaceAll(models.MaskSecrets(c.Search), "…", ""))
	if err != nil {
		return err
	}
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "ID\tNAME\tENVIRONMENT\tPREFIX\tSTATUS\tLAST USED\tSCOPES")
	for _, encoded := range all {
		key, used := shownKey{}, "never"
		if err := json.Unmarshal(encoded, &key); err != nil {
			return err
		}
		if key.LastUsedAt != nil {
			used = key.LastUsedAt.Format(time.RFC3339)
		}
		_, _ = fmt.Fprintln(table, strings.Join([]string{key.ID, key.Name, key.Environment, key.Prefix, key.Status, used, strings.Join(key.Scopes, ",")}, "\t"))
	}
	return errors.Join(table.Flush(), parent.print(all, "%s", &text))
}

// createKeyCommand is also the request's body.
type createKeyCommand struct {
	Name        string   `arg:"" json:"name" help:"Where the key will be used."`
	Environment string   `default:"live" enum:"live,test" json:"environment" help:"live, or test for the sandbox."`
	Scopes      []string `placeholder:"SCOPE" json:"scopes,omitempty" help:"What it may call (default listings:read)."`
	ExpiresAt   string   `placeholder:"DATE" json:"expires_at,omitempty" help:"A time, or the last day on which it works."`
	AllowedIPs  []string `name:"allowed-ips" placeholder:"CIDR" json:"allowed_ips,omitempty" help:"The only addresses from which it works."`
	PerMinute   *int64   `placeholder:"N" json:"rate_limit_per_minute,omitempty" help:"A lower limit than the plan's."`
}

func (c *createKeyCommand) Run(ctx context.Context, parent *keysCommands) error {
	return parent.change(ctx, http.MethodPost, "/keys", c, "Created")
}

type rotateKeyCommand struct {
	ID    string           `arg:"" help:"The key's id."`
	Grace *config.Duration `placeholder:"TIME" help:"How long the old secret goes on working, such as 24h, 7d or 0 (default: the server's, 30d)."`
}

func (c *rotateKeyCommand) Run(ctx context.Context, parent *keysCommands) error {
	path, err := keyPath(c.ID)
	if err != nil {
		return err
	}
	var input struct {
		GraceSeconds *int64 `json:"grace_seconds,omitempty"`
	}
	if c.Grace != nil {
		input.GraceSeconds = new(int64(time.Duration(*c.Grace).Seconds()))
	}
	return parent.change(ctx, http.MethodPost, path+"/rotate", input, "Rotated")
}

type revokeCommand struct {
	ID string `arg:"" help:"The key's id."`
}

func (c *revokeCommand) Run(ctx context.Context, parent *keysCommands) error {
	path, err := keyPath(c.ID)
	if err != nil {
		return err
	}
	return parent.change(ctx, http.MethodDelete, path, nil, "Revoked")
}
