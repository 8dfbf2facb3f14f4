package config

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"keyward/models"
)

// Plan is one entry of the plans setting.
type Plan struct {
	ID         *Count   `yaml:"id"`
	Slug       string   `yaml:"slug"`
	Name       string   `yaml:"name"`
	PerMinute  Limit    `yaml:"per_minute"`
	PerDay     Limit    `yaml:"per_day"`
	PerMonth   Limit    `yaml:"per_month"`
	Allowlists bool     `yaml:"allowlists"`
	Scopes     []string `yaml:"scopes"`

	MaxKeys       KeyLimit  `yaml:"max_keys"`
	MaxStorage    ByteLimit `yaml:"max_storage"`
	SandboxPerDay Limit     `yaml:"sandbox_per_day"`

	Currency   Currency   `yaml:"currency"`
	TopUp      TopUp      `yaml:"top_up"`
	CreditPack CreditPack `yaml:"credit_pack"`
}

// Limit is a number of calls. A missing setting means no limit.
type Limit struct{ calls *models.Limit }

// UnmarshalText implements encoding.TextUnmarshaler.
func (l *Limit) UnmarshalText(text []byte) error {
	calls, err := models.ParseLimit(string(text))
	l.calls = &calls
	return err
}

func (l Limit) value() models.Limit { return *cmp.Or(l.calls, new(models.Unlimited)) }

// KeyLimit is a number of keys. A missing setting means no limit.
type KeyLimit struct{ keys *models.Limit }

// UnmarshalText implements encoding.TextUnmarshaler.
func (l *KeyLimit) UnmarshalText(text []byte) error {
	keys, err := models.ParseKeyLimit(string(text))
	l.keys = &keys
	return err
}

// ByteLimit is a size. A missing setting means no limit.
type ByteLimit struct{ bytes *models.ByteLimit }

// UnmarshalText implements encoding.TextUnmarshaler.
func (l *ByteLimit) UnmarshalText(text []byte) error {
	bytes, err := models.ParseByteLimit(string(text))
	l.bytes = &bytes
	return err
}

func (p Plan) caps() models.Caps {
	return models.Caps{
		MaxKeys:       *cmp.Or(p.MaxKeys.keys, new(models.Unlimited)),
		MaxStorage:    *cmp.Or(p.MaxStorage.bytes, new(models.UnlimitedBytes)),
		SandboxPerDay: p.SandboxPerDay.value(),
	}
}

// AllPlans returns the plans that the settings name, or else the default ones.
func (s *Settings) AllPlans() (plans models.Plans) {
	if len(s.Plans) == 0 {
		return models.DefaultPlans()
	}
	for _, plan := range s.Plans {
		plans = append(plans, models.Plan{
			ID:         (*int64)(plan.ID),
			Slug:       strings.ToLower(plan.Slug),
			Name:       cmp.Or(plan.Name, plan.Slug),
			Allowlists: plan.Allowlists,
			Scopes:     plan.Scopes,
			PerMinute:  plan.PerMinute.value(),
			PerDay:     plan.PerDay.value(),
			PerMonth:   plan.PerMonth.value(),
			Currency:   string(plan.Currency),
			TopUp:      plan.topUp(),
			CreditPack: plan.creditPack(),
			Caps:       plan.caps(),
		})
	}
	return plans
}

var slugForm = regexp.MustCompile(`(?i)^[a-z0-9][a-z0-9_-]{0,39}$`)

func checkPlans(plans []Plan, reject func(name string, problem error)) {
	for i, plan := range plans {
		name := itemName("plans", i)
		lower := plans[:i] // Plans are listed from the lowest to the highest.
		if !slugForm.MatchString(plan.Slug) {
			reject(name, errors.New("needs a slug of letters, digits and hyphens, such as business"))
		}
		if slices.ContainsFunc(lower, func(other Plan) bool { return strings.EqualFold(other.Slug, plan.Slug) }) {
			reject(name, fmt.Errorf("another plan has the slug %s", plan.Slug))
		}
		hasSameID := func(other Plan) bool { return other.ID != nil && plan.ID != nil && *other.ID == *plan.ID }
		if slices.ContainsFunc(lower, hasSameID) {
			reject(name, fmt.Errorf("another plan has the id %d", *plan.ID))
		}
		if limit := plan.PerMinute.value(); limit < 1 || limit > models.MaxPerMinute {
			reject(name, fmt.Errorf("needs a per_minute from 1 to %s", models.MaxPerMinute))
		}
		plan.checkOffers(name, reject)
		for _, scope := range plan.Scopes {
			if slices.ContainsFunc(lower, func(other Plan) bool { return slices.Contains(other.Scopes, scope) }) {
				reject(name, fmt.Errorf(
					"a lower plan has the scope %s; name a scope only on the lowest plan that has it",
					models.Quote(scope)))
			}
		}
	}
}
