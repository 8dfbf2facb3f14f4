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
	"keyward/internal/keys"
	"keyward/internal/platform/config"
	"keyward/models"
)

const tokenVariable = "KEYWARD_TOKEN"

type keysCommands struct {
	output    `embed:""`
	URL       string `help:"The server, for a session in the variable KEYWARD_TOKEN instead of the one from login."`
	AccountID string `placeholder:"ID" help:"Another of your accounts than the one that you signed in to."`
	AllowHTTP bool   `help:"Use plain HTTP to another machine."`

	List      listKeysCommand  `cmd:"" help:"List keys, newest first."`
	Create    createKeyCommand `cmd:"" help:"Create a key, and print its secret."`
	SetBudget setBudgetCommand `cmd:"" help:"Replace or remove a key's budget."`
	Rotate    rotateKeyCommand `cmd:"" help:"Give a key a new secret, and print that."`
	Revoke    revokeCommand    `cmd:"" help:"Revoke a key, for good."`
}

// session returns the session from KEYWARD_TOKEN, or else the session that login stored.
func (k *keysCommands) session() (session client.Session, err error) {
	var address string
	if k.URL != "" {
		if address, err = serverURL(k.URL, k.AllowHTTP); err != nil {
			return session, err
		}
	}
	token := models.Trim(os.Getenv(tokenVariable))
	switch {
	case token == "":
		session, err = storedSession(address)
	case address == "":
		err = models.Invalid("url", "%s needs --url or KEYWARD_URL too", tokenVariable)
	default:
		session = client.Session{URL: address, Token: models.Secret(token)}
	}
	session.AccountID = k.AccountID
	return session, err
}

// storedSession refuses an address other than the session's, so that the token never goes to another server.
func storedSession(address string) (client.Session, error) {
	session, err := client.Load()
	if err != nil {
		return session, err
	}
	if address != "" && address != session.URL {
		return session, models.Errorf(models.AuthenticationFailed,
			"You are signed in to %s, not to %s. Run keyward login.", session.URL, address)
	}
	return session, nil
}

// shownKey is the part of the API's key that is printed as text.
type shownKey struct {
	ID, Name, Environment, Prefix, Status string
	Scopes                                []string
	Budget                                *shownBudget
	LastUsedAt                            *time.Time `json:"last_used_at"`
	PreviousExpiresAt                     *time.Time `json:"previous_expires_at"`
	RawKey                                string     `json:"raw_key"`
}

// change calls a route that responds with a key, and prints the key.
// Without --json, only the secret goes to standard output, so that a script can pipe the secret.
func (k *keysCommands) change(ctx context.Context, method, path string, input any, verb string) error {
	session, err := k.session()
	if err != nil {
		return err
	}
	response, err := session.Call(ctx, method, path, input)
	if err != nil {
		return err
	}
	var key shownKey
	if err := json.Unmarshal(response, &key); err != nil {
		return errors.Join(err, k.print(response, ""))
	}
	if k.JSON {
		return k.print(response, "")
	}
	fmt.Fprintf(os.Stderr, "%s the key %q (%s).\n", verb, key.Name, key.ID)
	if key.PreviousExpiresAt != nil {
		fmt.Fprintf(os.Stderr, "The old secret works until %s.\n", key.PreviousExpiresAt.Format(time.RFC3339))
	}
	if key.Budget != nil && method != http.MethodDelete {
		fmt.Fprintln(os.Stderr, key.Budget.sentences())
	}
	if key.RawKey != "" {
		fmt.Fprintln(os.Stderr, "Its secret is shown only now:")
		_, err = fmt.Println(key.RawKey)
	}
	return err
}

// keyPath returns the API path of a key, and refuses text that is not a key id. So a secret never
// gets into a URL, and an unset shell variable is not reported as "no such key".
func keyPath(id string) (string, error) {
	id = models.Trim(id)
	if !strings.HasPrefix(id, "key_") || models.HoldsSecret(id) {
		return "", models.Invalid("id",
			"to name a key, give its id, which starts with key_ and is in `keyward keys list`")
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
	_, _ = fmt.Fprintln(table, "ID\tNAME\tENVIRONMENT\tPREFIX\tSTATUS\tLAST USED\tSCOPES\tBUDGET")
	for _, encoded := range all {
		var key shownKey
		if err := json.Unmarshal(encoded, &key); err != nil {
			return err
		}
		lastUsed := "never"
		if key.LastUsedAt != nil {
			lastUsed = key.LastUsedAt.Format(time.RFC3339)
		}
		scopes := strings.Join(key.Scopes, ",")
		cells := []string{
			key.ID, key.Name, key.Environment, key.Prefix, key.Status, lastUsed, scopes, key.Budget.cell(),
		}
		_, _ = fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	if err := table.Flush(); err != nil {
		return err
	}
	return parent.print(all, "%s", &text)
}

// createKeyCommand is also the request's body.
type createKeyCommand struct {
	Name        string   `arg:"" json:"name" help:"Where the key will be used."`
	Environment string   `default:"live" enum:"live,test" json:"environment" help:"live, or test for the sandbox."`
	Scopes      []string `placeholder:"SCOPE" json:"scopes,omitempty" help:"What it may call (default listings:read)."`
	ExpiresAt   string   `placeholder:"DATE" json:"expires_at,omitempty" help:"A time, or the last day on which it works."`
	AllowedIPs  []string `name:"allowed-ips" placeholder:"CIDR" json:"allowed_ips,omitempty" help:"The only addresses from which it works."`
	PerMinute   *int64   `placeholder:"N" json:"rate_limit_per_minute,omitempty" help:"A lower limit than the plan's."`

	Budget budgetFlags `embed:"" prefix:"budget-" json:"-"`
}

func (c *createKeyCommand) Run(ctx context.Context, parent *keysCommands) error {
	body := struct {
		*createKeyCommand
		Budget *keys.BudgetInput `json:"budget,omitempty"`
	}{c, c.Budget.input()}
	return parent.change(ctx, http.MethodPost, "/keys", body, "Created")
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
