package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/alecthomas/kong"

	"keyward/internal/app"
	"keyward/models"
)

type setOperatorCommand struct {
	Email        string `required:"" help:"The user's e-mail address."`
	Revoke       bool   `help:"Take the operator flag away instead, and list the service tokens that the user made."`
	RevokeTokens bool   `help:"With --revoke, also revoke those service tokens."`
}

// Validate is called by the flag parser.
func (c *setOperatorCommand) Validate() error {
	if c.RevokeTokens && !c.Revoke {
		return errors.New("--revoke-tokens needs --revoke too")
	}
	return nil
}

func (c *setOperatorCommand) Run(ctx context.Context, command *kong.Context, admin *adminCommands) error {
	c.Email = models.NormalizeEmail(c.Email)
	return withApp(ctx, command, admin.Storage, func(a *app.App) error {
		if c.Revoke {
			return c.revoke(ctx, a)
		}
		changed, err := a.Accounts.GrantOperator(ctx, models.CommandActor(""), c.Email)
		switch {
		case err != nil:
			return err
		case changed:
			fmt.Printf("%s is now an operator.\n", c.Email)
		default:
			fmt.Printf("%s is an operator already.\n", c.Email)
		}
		return nil
	})
}

func (c *setOperatorCommand) revoke(ctx context.Context, a *app.App) error {
	actor := models.CommandActor("")
	changed, err := a.Accounts.RevokeOperator(ctx, actor, c.Email, nil)
	switch {
	case err != nil:
		return err
	case changed:
		fmt.Printf("%s is no longer an operator.\n", c.Email)
	default:
		fmt.Printf("%s is not an operator.\n", c.Email)
	}
	// The tokens are read after the flag is gone, so that the user cannot add one in between.
	tokens, err := a.Accounts.ServiceTokensMadeBy(ctx, actor, c.Email)
	if err != nil {
		return err
	}
	for _, token := range tokens {
		if !c.RevokeTokens {
			fmt.Printf("They made the service token %q (%s…%s), which still works.\n",
				token.Name, token.Prefix, token.Last4)
			continue
		}
		if err := a.Accounts.RevokeServiceToken(ctx, actor, token.ID); err != nil {
			return err
		}
		fmt.Printf("Revoked the service token %q.\n", token.Name)
	}
	if len(tokens) > 0 && !c.RevokeTokens {
		fmt.Println("To revoke them all, run this again with --revoke-tokens. " +
			"To revoke one, run `keyward admin service-token --name NAME --revoke`.")
	}
	return nil
}
