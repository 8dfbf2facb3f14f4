package models

import (
	"strings"
	"testing"
)

func TestParseMoney(t *testing.T) {
	const refused = -1
	for text, want := range map[string]Money{
		"25": 2500, " 25.5 ": 2550, "25,50": 2550, "0.10": 10, "1,250": 125000, "1,250.05": 125005, "1 250,05": 125005,
		"": refused, "1.250": refused, "1.250,05": refused, "-5": refused, "$5": refused,
		"1e3": refused, "5.": refused, "9999999999999": refused,
	} {
		if got, ok := ParseMoney(text); ok != (want != refused) || (ok && got != want) {
			t.Errorf("%q: got %d, %v, want %d", text, got, ok, want)
		}
	}
}

func TestRefundedUnitsAreRoundedDown(t *testing.T) {
	for name, test := range map[string]struct {
		payment Payment
		want    int64
	}{
		"a full refund":       {Payment{Calls: 10, Amount: 300, Refunded: 300}, 10},
		"two thirds":          {Payment{Credits: 10, Amount: 300, Refunded: 200}, 6},
		"no amount":           {Payment{Calls: 10}, 0},
		"a product over 2^63": {Payment{Calls: 1e12, Amount: 1e10, Refunded: 5e9}, 5e11},
	} {
		if got := test.payment.RefundedUnits(); got != test.want {
			t.Errorf("%s: got %d, want %d", name, got, test.want)
		}
	}
}

func TestWhenATopUpMayBeCharged(t *testing.T) {
	for name, test := range map[string]struct {
		change func(*Wallet, *Account)
		reason string
	}{
		"exactly at the cap": {func(w *Wallet, _ *Account) { w.Spent = 500 }, ""},
		"past the cap":       {func(w *Wallet, _ *Account) { w.Spent = 501 }, "cap"},
		"turned off":         {func(_ *Wallet, a *Account) { a.TopUpCap = 0 }, "off"},
		"no card":            {func(w *Wallet, _ *Account) { w.Card = nil }, "off"},
		"not approved":       {func(w *Wallet, _ *Account) { w.Card.TopUpsApproved = false }, "approval"},
		"holder is no owner": {func(w *Wallet, _ *Account) { w.HolderIsOwner = false }, "approval"},
		"another currency":   {func(_ *Wallet, a *Account) { a.TopUpCurrency = "NGN" }, "plan has changed"},
		"paused":             {func(w *Wallet, _ *Account) { w.Card.RestsUntil = fromNow(1) }, "charge failed"},
		"the pause is over":  {func(w *Wallet, _ *Account) { w.Card.RestsUntil = fromNow(0) }, ""},
	} {
		wallet := Wallet{Card: &Card{TopUpsApproved: true}, HolderIsOwner: true}
		account := Account{TopUpCap: 1000, TopUpCurrency: "USD"}
		test.change(&wallet, &account)
		got := wallet.WhyNoTopUp(&account, Plan{TopUp: Offer{Size: 10, Price: 500}, Currency: "USD"}, testNow)
		if (got == "") != (test.reason == "") || !strings.Contains(got, test.reason) {
			t.Errorf("%s: got %q, want %q", name, got, test.reason)
		}
	}
}
