package models

import "testing"

var testPlans = Plans{
	{Slug: "free", Name: "Free", PerMonth: 100, TopUp: Offer{Size: 10, Price: 500}},
	{Slug: "pro", Name: "Pro", PerMonth: 1000, Scopes: []string{"export"}, Allowlists: true},
}

func TestMonthlyQuotaOfAnAccount(t *testing.T) {
	for name, test := range map[string]struct {
		account Account
		quota   Limit
		topUp   int64
	}{
		"the plan's quota":  {Account{Plan: "pro"}, 1000, 0},
		"an unknown plan":   {Account{Plan: "removed"}, 100, 10},
		"an override of 0":  {Account{PerMonth: new(Limit(0))}, 0, 10},
		"bought this month": {Account{BoughtCalls: 20, BoughtUntil: fromNow(1)}, 120, 10},
		"bought last month": {Account{BoughtCalls: 20, BoughtUntil: fromNow(0)}, 100, 10},
		"unlimited": {
			Account{PerMonth: new(Unlimited), BoughtCalls: 20, BoughtUntil: fromNow(1)}, Unlimited, 0,
		},
	} {
		plan := testPlans.At(&test.account, testNow)
		if plan.PerMonth != test.quota || plan.TopUp.Size != test.topUp {
			t.Errorf("%s: got the quota %d and top-ups of %d", name, plan.PerMonth, plan.TopUp.Size)
		}
	}
}

func TestFeaturesThatNeedAHigherPlan(t *testing.T) {
	for _, test := range []struct {
		plans                 Plans
		slug, upgrade, locked string
	}{
		{testPlans, "free", "Pro", "Allowlists need the Pro plan."},
		{testPlans, "pro", "", ""},
		{testPlans[:1], "free", "", "The Free plan has no allowlists."},
	} {
		account := &Account{Plan: test.slug}
		if got := test.plans.UpgradeFor(account, "export"); got != test.upgrade {
			t.Errorf("%s: got the upgrade %q, want %q", test.slug, got, test.upgrade)
		}
		if got := test.plans.AllowlistsLocked(account); got != test.locked {
			t.Errorf("%s: got %q, want %q", test.slug, got, test.locked)
		}
	}
}
