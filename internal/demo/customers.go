package demo

import (
	"context"

	"keyward/internal/accounts"
	"keyward/internal/auth"
	"keyward/internal/keys"
	"keyward/models"
)

// customer is one of the smaller accounts, which fill the operator's pages.
type customer struct {
	name, email, plan string
	// credits are spent on reviews. The first customer's run out.
	credits int64

	accountID string
	secret    models.Secret
}

// sampleCustomers is ordered from the busiest to the quietest.
var sampleCustomers = []customer{
	{name: "Northwind Homes", email: "northwind@example.com", plan: "growth", credits: 10},
	{name: "Maple Lettings", email: "maple@example.com", plan: "startup", credits: 2_000},
	{name: "Quayside Valuers", email: "quayside@example.com", plan: "developer", credits: 2_000},
	{name: "Orchard Estates", email: "orchard@example.com", plan: "developer", credits: 2_000},
}

func (d *Demo) createCustomers(ctx context.Context) error {
	for _, c := range sampleCustomers {
		owner, err := d.addMember(ctx, c.name, auth.NewMember{Email: c.email, Role: string(models.Owner), Plan: c.plan})
		if err != nil {
			return err
		}
		minted, err := d.app.Keys.Create(ctx, owner, keys.New{Input: keys.Input{
			Name:   models.Some("Backend"),
			Scopes: models.Some([]string{"listings:read", "listings:write", "reviews:write"}),
		}})
		if err != nil {
			return err
		}
		if err := d.changeAccount(ctx, owner.AccountID, accounts.OperatorChanges{AddCredits: c.credits}); err != nil {
			return err
		}
		c.accountID, c.secret = owner.AccountID, minted.Secret
		d.customers = append(d.customers, c)
	}
	return nil
}

func (d *Demo) sendCustomerRequest(ctx context.Context) {
	// The lower of two random numbers makes the earlier customers busier.
	secret := d.customers[min(randomBelow(len(d.customers)), randomBelow(len(d.customers)))].secret
	switch roll := randomBelow(100); {
	case roll < 6:
		d.call(ctx, secret, "POST /reviews", `{"listing_number": 1}`)
	case roll < 8:
		d.call(ctx, secret, "GET /users", "")
	case roll < 50:
		d.call(ctx, secret, "GET /listings", "")
	default:
		d.call(ctx, secret, "GET /listings/1", "")
	}
}

// tightenQuota leaves the quietest customer with a tenth of the month's quota.
func (d *Demo) tightenQuota(ctx context.Context) error {
	accountID := d.customers[len(d.customers)-1].accountID
	usage, err := d.app.Meter.Read(ctx, &models.Account{ID: accountID})
	if err != nil {
		return err
	}
	quota := models.Limit(usage.Month + usage.Month/9 + 1)
	return d.changeAccount(ctx, accountID, accounts.OperatorChanges{PerMonth: models.Some(&quota)})
}
