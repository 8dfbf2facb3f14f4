package config

import (
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"keyward/models"
)

// Webhooks holds the rules for webhook endpoints.
type Webhooks struct {
	AllowPrivateTargets bool `yaml:"allow_private_targets"`
}

// Billing is how accounts pay.
type Billing struct {
	// Contact is whom customers should ask about anything that they cannot buy in the dashboard.
	Contact  string   `yaml:"contact"`
	Paystack Paystack `yaml:"paystack"`
}

// Paystack is the operator's Paystack account. Without a SecretKey, nothing is for sale.
type Paystack struct {
	SecretKey string   `yaml:"secret_key"`
	BaseURL   BaseURL  `yaml:"base_url"`
	Timeout   Duration `yaml:"timeout"`
}

func (p *Paystack) check(reject func(name string, problem error)) {
	if strings.HasPrefix(p.SecretKey, "pk_") {
		reject("billing.paystack.secret_key", errors.New("is the public key; the secret one starts with sk_"))
	}
	address, err := url.Parse(string(p.BaseURL))
	if err == nil && address.Scheme == "http" && !IsLoopback(address.Hostname()) {
		reject("billing.paystack.base_url", errors.New("must use HTTPS, since the secret key is sent there"))
	}
	if timeout := time.Duration(p.Timeout); timeout <= 0 || timeout > 30*time.Second {
		reject("billing.paystack.timeout", errors.New("must be above 0, and at most 30s"))
	}
}

// TopUp is a block of calls that a plan's accounts can add to a month.
type TopUp struct {
	Calls Count `yaml:"calls"`
	Price Price `yaml:"price"`
}

// CreditPack is the credits that a plan's accounts can buy at a time.
type CreditPack struct {
	Credits Count `yaml:"credits"`
	Price   Price `yaml:"price"`
}

// Price is an amount in a currency's main unit, such as 25.00.
type Price models.Money

// UnmarshalText implements encoding.TextUnmarshaler.
func (p *Price) UnmarshalText(text []byte) error {
	amount, ok := models.ParseMoney(string(text))
	*p = Price(amount)
	if !ok {
		return fmt.Errorf("%s is not an amount, such as 25 or 25.50", models.Quote(string(text)))
	}
	return nil
}

// Currency is the code of a currency that Paystack accepts.
type Currency string

// minimumPayment is the smallest payment that Paystack accepts in each currency.
var minimumPayment = map[Currency]models.Money{
	"GHS": 10,
	"KES": 300,
	"NGN": 5000,
	"USD": 200,
	"XOF": 100,
	"ZAR": 100,
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (c *Currency) UnmarshalText(text []byte) error {
	*c = Currency(strings.ToUpper(string(text)))
	if minimumPayment[*c] == 0 {
		return fmt.Errorf("%s is not GHS, KES, NGN, USD, XOF or ZAR", models.Quote(string(text)))
	}
	return nil
}

func (p *Plan) topUp() models.Offer {
	return models.Offer{Size: int64(p.TopUp.Calls), Price: models.Money(p.TopUp.Price)}
}

func (p *Plan) creditPack() models.Offer {
	return models.Offer{Size: int64(p.CreditPack.Credits), Price: models.Money(p.CreditPack.Price)}
}

const maxOfferSize = 1_000_000_000_000

func (p *Plan) checkOffers(name string, reject func(name string, problem error)) {
	check := func(setting, goods string, offer models.Offer) {
		minimum := minimumPayment[p.Currency]
		switch {
		case offer == models.Offer{}:
		case p.Currency == "":
			reject(name+setting, errors.New("needs the plan's currency"))
		case offer.Size < 1 || offer.Size > maxOfferSize:
			reject(name+setting, fmt.Errorf("needs %s, from 1 to %s", goods, models.FormatCount(maxOfferSize)))
		case offer.Price < minimum:
			reject(name+setting, fmt.Errorf("needs a price of %s or more, the least that Paystack takes",
				minimum.In(string(p.Currency))))
		}
	}
	check(".top_up", "calls", p.topUp())
	check(".credit_pack", "credits", p.creditPack())
}
