package main

import (
	"context"
	"fmt"

	"github.com/alecthomas/kong"

	"keyward/internal/app"
	"keyward/models"
)

type takeBackCommand struct {
	Account   string `arg:"" help:"The account's name or id."`
	Reference string `arg:"" help:"The payment's reference, which starts with pay-."`
	Refunded  string `placeholder:"AMOUNT" help:"The total refunded, earlier refunds included. The default is the whole payment."`
}

func (c *takeBackCommand) Run(ctx context.Context, command *kong.Context, admin *adminCommands) error {
	return withApp(ctx, command, admin.Storage, func(a *app.App) error {
		account, err := a.Accounts.Find(ctx, c.Account)
		if err != nil {
			return err
		}
		payment, err := a.Payments.TakeBack(ctx, models.CommandActor(account.ID), account.ID, c.Reference, c.Refunded)
		if err != nil {
			return err
		}
		fmt.Println(payment.RefundSummary())
		return nil
	})
}
