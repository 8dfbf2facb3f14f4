// Package demo fills a new server the way that its users would: it makes accounts and keys, and calls the API
// with them over HTTP. The customers are made up, but every request passes through the real checks.
package demo

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"time"

	"keyward/internal/accounts"
	"keyward/internal/app"
	"keyward/internal/auth"
	"keyward/internal/keys"
	"keyward/models"
)

// Email is the address of the operator, who also owns the first account.
const Email = "owner@example.com"

// OtherMembers are the first account's other users. Every user has the same password.
var OtherMembers = []auth.NewMember{
	{Email: "developer@example.com", Role: string(models.Developer)},
	{Email: "auditor@example.com", Role: string(models.Auditor)},
}

// sampleLabel ends each account's name, so that every page says that its data is made up.
const sampleLabel = " (sample)"

// Demo is some accounts and the programs that call the API for them.
type Demo struct {
	Password string

	app    *app.App
	clock  *Clock
	client *http.Client
	// listings counts the listings that the traffic has created in the first account.
	listings int

	owner models.Actor
	// These are the secrets of the first account's keys, named after the programs that use them.
	backend, mobile, oldMobile, partner, website, sandbox, retired models.Secret
	mobileID, retiredID                                            string

	customers []customer
}

// Prepare creates the accounts and their keys. The app must run on the clock.
// The keys' settings are chosen so that the traffic triggers the key advice.
func Prepare(ctx context.Context, a *app.App, clock *Clock) (*Demo, error) {
	d := &Demo{
		Password: rand.Text()[:16],
		app:      a,
		clock:    clock,
		client:   &http.Client{Timeout: 10 * time.Second, Transport: &http.Transport{}},
	}
	for _, step := range []func(context.Context) error{d.createTeam, d.createKeys, d.createCustomers} {
		if err := step(ctx); err != nil {
			return nil, fmt.Errorf("prepare the demo: %w", err)
		}
	}
	return d, nil
}

// addMember returns the new member as an actor. It creates the account if needed.
func (d *Demo) addMember(ctx context.Context, account string, member auth.NewMember) (models.Actor, error) {
	member.Account = account + sampleLabel
	member.Password = d.Password
	created, err := d.app.Auth.CreateUser(ctx, member)
	if err != nil {
		return models.Actor{}, err
	}
	return models.Actor{ID: created.User.ID, Name: member.Email, AccountID: created.Account.ID, Role: created.Role}, nil
}

func (d *Demo) changeAccount(ctx context.Context, accountID string, changes accounts.OperatorChanges) error {
	_, err := d.app.Accounts.ApplyOperatorChanges(ctx, models.CommandActor(""), accountID, changes)
	return err
}

func (d *Demo) createTeam(ctx context.Context) (err error) {
	const account = "Harbour Realty"
	d.owner, err = d.addMember(ctx, account, auth.NewMember{Email: Email, Role: string(models.Owner), Operator: true})
	for i := 0; i < len(OtherMembers) && err == nil; i++ {
		_, err = d.addMember(ctx, account, OtherMembers[i])
	}
	if err != nil {
		return err
	}
	return d.changeAccount(ctx, d.owner.AccountID, accounts.OperatorChanges{
		PerDay:     models.Some(new(models.Limit(500_000))),
		PerMonth:   models.Some(new(models.Limit(2_000_000))),
		AddCredits: 5_000,
	})
}

func (d *Demo) createKeys(ctx context.Context) (err error) {
	keyService := d.app.Keys
	// After the first failure, mint does nothing and err keeps that failure.
	mint := func(name string, environment models.Environment, input keys.Input, scopes ...string) (minted keys.Minted) {
		input.Name = models.Some(name)
		input.Scopes = models.Some(scopes)
		if err == nil {
			minted, err = keyService.Create(ctx, d.owner, keys.New{
				Input:       input,
				Environment: string(environment),
			})
		}
		return minted
	}

	retired := mint("Old import script", models.Live, keys.Input{}, "listings:read")
	d.sandbox = mint("Staging", models.Test, keys.Input{}, keyService.Catalog.ScopeNames()...).Secret
	d.website = mint("Marketing site", models.Live, keys.Input{}, "listings:read").Secret
	d.partner = mint("Partner trial", models.Live, keys.Input{
		PerMinute: models.Some(new(models.Limit(20))),
		ExpiresAt: models.Some(time.Now().Add(5 * models.Day).Format(time.DateOnly)),
	}, "listings:read").Secret
	mobile := mint("Mobile backend", models.Live, keys.Input{}, "listings:read", "scheduling:read")
	d.backend = mint("Production backend", models.Live, keys.Input{},
		"listings:read", "listings:write", "media:write", "reviews:write", "users:read").Secret
	if err != nil {
		return err
	}
	d.mobile, d.oldMobile, d.mobileID = mobile.Secret, mobile.Secret, mobile.Key.ID
	d.retired, d.retiredID = retired.Secret, retired.Key.ID
	return nil
}
