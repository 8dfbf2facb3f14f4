// Package demo fills a new server the way that its users would:
// it makes keys, and calls the API with them over HTTP. Every figure that the pages then show is real.
package demo

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"time"

	"keyward/internal/accounts"
	"keyward/internal/auth"
	"keyward/internal/keys"
	"keyward/models"
)

// Email is the address of the demo account's owner.
const Email = "owner@example.com"

const accountName = "Harbour Realty"

// Demo is an account and the programs that call the API for it.
type Demo struct {
	Password string

	client *http.Client
	url    string
	// listings counts the listings that the traffic has created.
	listings int

	// These are the secrets of the keys, named after the programs that use them.
	backend, mobile, oldMobile, partner, website, sandbox, retired models.Secret
}

// Prepare creates the account and its keys.
// The keys' settings are chosen so that the traffic triggers the key advice.
func Prepare(ctx context.Context, authService *auth.Service, keyService *keys.Service, url string) (*Demo, error) {
	d := &Demo{
		Password: rand.Text()[:16],
		url:      url,
		client:   &http.Client{Timeout: 10 * time.Second, Transport: &http.Transport{}},
	}
	member, err := authService.CreateUser(ctx, auth.NewMember{
		Email:    Email,
		Password: d.Password,
		Account:  accountName,
		Role:     string(models.Owner),
		Operator: true,
	})
	if err != nil {
		return nil, err
	}
	operator := models.CommandActor("")
	_, err = authService.Accounts.ApplyOperatorChanges(ctx, operator, member.Account.ID, accounts.OperatorChanges{
		PerDay:     models.Some(new(models.Limit(500_000))),
		PerMonth:   models.Some(new(models.Limit(2_000_000))),
		AddCredits: 5_000,
	})
	if err != nil {
		return nil, fmt.Errorf("prepare the demo: %w", err)
	}
	owner := models.Actor{ID: member.User.ID, Name: Email, AccountID: member.Account.ID, Role: models.Owner}
	return d, d.createKeys(ctx, keyService, owner)
}

func (d *Demo) createKeys(ctx context.Context, keyService *keys.Service, owner models.Actor) (err error) {
	// After the first failure, mint does nothing and err keeps that failure.
	mint := func(name string, environment models.Environment, input keys.Input, scopes ...string) (minted keys.Minted) {
		input.Name = models.Some(name)
		input.Scopes = models.Some(scopes)
		if err == nil {
			minted, err = keyService.Create(ctx, owner, keys.New{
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
		ExpiresAt: models.Some(keyService.Clock.Now().Add(5 * models.Day).Format(time.DateOnly)),
	}, "listings:read").Secret
	mobile := mint("Mobile backend", models.Live, keys.Input{}, "listings:read", "scheduling:read")
	d.backend = mint("Production backend", models.Live, keys.Input{},
		"listings:read", "listings:write", "media:write", "reviews:write", "users:read").Secret
	if err != nil {
		return fmt.Errorf("prepare the demo: %w", err)
	}

	rotation := keys.Rotation{GraceSeconds: int64((7 * models.Day).Seconds())}
	rotated, err := keyService.Rotate(ctx, owner, mobile.Key.ID, rotation)
	if err != nil {
		return err
	}
	d.oldMobile = mobile.Secret
	d.mobile = rotated.Secret
	d.retired = retired.Secret
	_, err = keyService.Revoke(ctx, owner, retired.Key.ID)
	return err
}
