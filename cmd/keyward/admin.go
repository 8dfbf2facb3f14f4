package main

import (
	"context"
	"crypto/rand"
	"fmt"

	"github.com/alecthomas/kong"

	"keyward/internal/app"
	"keyward/internal/auth"
	"keyward/internal/platform/config"
	"keyward/models"
)

type adminCommands struct {
	config.Storage `embed:""`

	CreateUser    createUserCommand    `cmd:"" help:"Add a user to an account, creating either if need be."`
	SetAccount    setAccountCommand    `cmd:"" help:"Change an account's plan, limits or credits, and show them."`
	SetOperator   setOperatorCommand   `cmd:"" help:"Make a user an operator, or take that away."`
	TakeBack      takeBackCommand      `cmd:"" help:"Take back the calls or credits of a refunded payment."`
	ResetPassword resetPasswordCommand `cmd:"" help:"Give a user a new password and end their sessions."`
	SetEmail      setEmailCommand      `cmd:"" help:"Give a user another e-mail address and end their sessions."`
	SignInLink    signInLinkCommand    `cmd:"" help:"Print a link that signs a user in once, without a password or single sign-on."`
	RevokeKey     revokeKeyCommand     `cmd:"" help:"Revoke a key. Running servers refuse it within a second."`
	SetBudget     lockBudgetCommand    `cmd:"" help:"Give a key a budget that its account can only lower, or remove it."`
	Import        importCommand        `cmd:"" help:"Bring in the keys of another system, which go on working as they are."`
	Backup        backupCommand        `cmd:"" help:"Copy the SQLite database, as it is at one moment, to a new file."`
	Compact       compactCommand       `cmd:"" help:"Rewrite the SQLite file as small as it can be. Stop the server first."`
	CopyDatabase  copyDatabaseCommand  `cmd:"" help:"Copy the SQLite database into an empty PostgreSQL database."`
	RotateSecret  rotateSecretCommand  `cmd:"" help:"Replace the server's secret with KEYWARD_NEW_SECRET, or else with a new file. Running servers then stop."`
	ServiceToken  serviceTokenCommand  `cmd:"" help:"Print a new token for verify, forward-auth or the admin routes."`
}

type createUserCommand struct {
	Email         string `required:"" help:"The user's e-mail address."`
	Account       string `required:"" placeholder:"NAME" help:"The account's name or id."`
	Role          string `default:"owner" help:"owner, developer or auditor."`
	Plan          string `help:"The plan of a new account."`
	Operator      bool   `help:"Let the user run the service."`
	PasswordStdin bool   `required:"" help:"Read the password from standard input."`
}

func (c *createUserCommand) Run(ctx context.Context, command *kong.Context, admin *adminCommands) error {
	password, err := readPassword(ctx)
	if err != nil {
		return err
	}
	return withAppOrNew(ctx, command, admin.Storage, func(a *app.App) error {
		created, err := a.Auth.CreateUser(ctx, auth.NewMember{
			Email:    c.Email,
			Password: password,
			Account:  c.Account,
			Plan:     c.Plan,
			Role:     c.Role,
			Operator: c.Operator,
		})
		if err != nil {
			return err
		}
		account := created.Account
		if created.NewAccount {
			fmt.Printf("Created the account %q (%s) on the %s plan.\n", account.Name, account.ID, account.Plan)
		}
		fmt.Printf("Added %s (%s) to %q as %s.\n", created.User.Email, created.User.ID, account.Name, created.Role)
		if !created.NewUser {
			fmt.Println("This user existed, and keeps their password.")
		} else {
			warnOfWeakPassword(password, created.User.Email)
		}
		return nil
	})
}

type resetPasswordCommand struct {
	Email              string `required:"" help:"The user's e-mail address."`
	PasswordStdin      bool   `help:"Read the new password from standard input, instead of printing a random one."`
	RemoveSecondFactor bool   `help:"Also turn off their second factor, for a user who has lost it and their recovery codes."`
}

func (c *resetPasswordCommand) Run(ctx context.Context, command *kong.Context, admin *adminCommands) (err error) {
	password := rand.Text()
	if c.PasswordStdin {
		if password, err = readPassword(ctx); err != nil {
			return err
		}
	}
	return withApp(ctx, command, admin.Storage, func(a *app.App) error {
		user, err := a.Auth.ResetPassword(ctx, c.Email, password, c.RemoveSecondFactor)
		if err != nil {
			return err
		}
		fmt.Printf("Reset the password of %s and ended their sessions and personal tokens.\n", user.Email)
		warnOfWeakPassword(password, user.Email)
		if !user.EmailConfirmed {
			fmt.Println("The address was not confirmed, and now is. Someone else may have created this user, " +
				"so the owner of the address should check which accounts the user is in.")
		}
		if user.HasSecondFactor() && !c.RemoveSecondFactor {
			fmt.Println("Their second factor is still on. " +
				"If it is lost or is someone else's, run this again with --remove-second-factor.")
		}
		if !c.PasswordStdin {
			fmt.Println("New password:", password)
		}
		return nil
	})
}

type revokeKeyCommand struct {
	ID string `arg:"" help:"The key's id, which starts with key_."`
}

func (c *revokeKeyCommand) Run(ctx context.Context, command *kong.Context, admin *adminCommands) error {
	return withApp(ctx, command, admin.Storage, func(a *app.App) error {
		key, err := loadKey(ctx, a, c.ID)
		if err != nil {
			return err
		}
		if _, err := a.Keys.Revoke(ctx, models.CommandActor(key.AccountID), key.ID); err != nil {
			return err
		}
		fmt.Printf("The key %q (%s…) is revoked.\n", key.Name, key.Prefix)
		return nil
	})
}

// loadKey returns the key with that id, in any account.
func loadKey(ctx context.Context, a *app.App, id string) (*models.Key, error) {
	key, err := a.Keys.Load(ctx, models.Shorten(models.Trim(id), models.MaxNameLength))
	if models.HasCode(err, models.NotFound) {
		return nil, fmt.Errorf("%w A key's id starts with key_", err)
	}
	return key, err
}
