package models

import (
	"encoding/json"
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Limit is how many of something are allowed, such as calls in a day.
type Limit int64

const (
	// Unlimited is above every count, so comparisons need no special case for it.
	Unlimited Limit = math.MaxInt64
	// MaxPerMinute is the highest rate limit. A rate limit cannot be Unlimited.
	MaxPerMinute Limit = 1_000_000_000
)

// ParseLimit reads a count, or "none".
func ParseLimit(text string) (Limit, error) {
	switch strings.ToLower(Trim(text)) {
	case "none", "unlimited":
		return Unlimited, nil
	}
	count, ok := ParseCount(text)
	if !ok {
		return 0, errors.New(Quote(text) + " is not a whole number of calls, or none")
	}
	return Limit(count), nil
}

// ParseKeyLimit is ParseLimit for a number of keys.
func ParseKeyLimit(text string) (Limit, error) {
	limit, err := ParseLimit(text)
	if err != nil {
		return 0, errors.New(Quote(text) + " is not a whole number of keys, or none")
	}
	return limit, nil
}

func (l Limit) String() string {
	if l == Unlimited {
		return "unlimited"
	}
	return FormatCount(int64(l))
}

// MarshalJSON writes Unlimited as null.
func (l Limit) MarshalJSON() ([]byte, error) {
	if l == Unlimited {
		return []byte("null"), nil
	}
	return strconv.AppendInt(nil, int64(l), 10), nil
}

// UnmarshalJSON takes a number, or "none".
func (l *Limit) UnmarshalJSON(data []byte) error {
	if string(data) == `"none"` {
		*l = Unlimited
		return nil
	}
	return json.Unmarshal(data, (*int64)(l))
}

// Less returns what is left of the limit after some calls.
func (l Limit) Less(used int64) Limit {
	if l == Unlimited {
		return l
	}
	return max(0, l-Limit(used))
}

// Plan is what an account may use.
type Plan struct {
	Slug, Name string
	// ID is the plan's number for clients that expect one. It is nil unless the settings give it.
	ID *int64
	// PerMinute applies to each key. PerDay and PerMonth apply to the whole account.
	PerMinute, PerDay, PerMonth Limit
	Allowlists                  bool
	// Scopes lists the scopes that need this plan or a higher one.
	Scopes []string
	// ScopesInAnyCase lists those of Scopes that match in any letter case, because a tag or a path gives their names.
	ScopesInAnyCase []string
	// TopUp is a block of calls. TopUp and CreditPack are priced in Currency.
	TopUp, CreditPack Offer
	Currency          string
	Caps
}

// Caps are the limits that keep one account from using up the server. Each is for the whole account.
type Caps struct {
	// MaxKeys counts the keys that are neither revoked nor expired, live and sandbox together.
	MaxKeys Limit
	// MaxStorage counts media, listings and stored idempotent responses, live and sandbox together.
	MaxStorage    ByteLimit
	SandboxPerDay Limit
}

// NoCaps returns caps that limit nothing.
func NoCaps() Caps {
	return Caps{MaxKeys: Unlimited, MaxStorage: UnlimitedBytes, SandboxPerDay: Unlimited}
}

// Plans is every plan, lowest first. There is at least one.
type Plans []Plan

// DefaultPlans returns the plans of a server whose settings name none.
func DefaultPlans() Plans {
	return Plans{
		{
			Slug: "developer", Name: "Developer", PerMinute: 60, PerDay: 10_000, PerMonth: 10_000,
			Caps: Caps{MaxKeys: 100, MaxStorage: 1 << 30, SandboxPerDay: 50_000},
		},
		{
			Slug: "startup", Name: "Startup", PerMinute: 100, PerDay: 100_000, PerMonth: 250_000,
			Caps: Caps{MaxKeys: 500, MaxStorage: 10 << 30, SandboxPerDay: 200_000},
		},
		{
			Slug: "growth", Name: "Growth", PerMinute: 300, PerDay: 500_000, PerMonth: 2_000_000,
			Caps: Caps{MaxKeys: 2_000, MaxStorage: 100 << 30, SandboxPerDay: 1_000_000},
		},
		{
			Slug: "enterprise", Name: "Enterprise", PerMinute: 1_000, PerDay: Unlimited, PerMonth: Unlimited,
			Allowlists: true,
			Caps:       NoCaps(),
		},
	}
}

// Slugs returns the plans' names in commands and in the database.
func (p Plans) Slugs() []string {
	slugs := make([]string, len(p))
	for i := range p {
		slugs[i] = p[i].Slug
	}
	return slugs
}

// rank returns the index of the account's plan. A plan that is not in the settings counts as the lowest plan.
func (p Plans) rank(account *Account) int {
	return max(0, slices.IndexFunc(p, func(plan Plan) bool { return plan.Slug == account.Plan }))
}

// Of returns the account's plan, with the limits that the operator has overridden for this account.
func (p Plans) Of(account *Account) Plan {
	plan := p[p.rank(account)]
	if account.PerMinute != nil {
		plan.PerMinute = *account.PerMinute
	}
	if account.PerDay != nil {
		plan.PerDay = *account.PerDay
	}
	if account.PerMonth != nil {
		plan.PerMonth = *account.PerMonth
	}
	if account.MaxKeys != nil {
		plan.MaxKeys = *account.MaxKeys
	}
	if account.MaxStorage != nil {
		plan.MaxStorage = *account.MaxStorage
	}
	if account.SandboxPerDay != nil {
		plan.SandboxPerDay = *account.SandboxPerDay
	}
	if plan.PerMonth == Unlimited {
		plan.TopUp = Offer{}
	}
	return plan
}

// At is Of, with the calls that the account has bought for that month.
func (p Plans) At(account *Account, now time.Time) Plan {
	plan := p.Of(account)
	if plan.PerMonth != Unlimited {
		plan.PerMonth += Limit(account.BoughtAt(now))
	}
	return plan
}

// UpgradeFor returns the name of the plan that the account would need for a scope, or "" if no upgrade is needed.
func (p Plans) UpgradeFor(account *Account, scope string) string {
	differsInCase := func(other string) bool { return strings.EqualFold(other, scope) }
	for _, higher := range p[p.rank(account)+1:] {
		if slices.Contains(higher.Scopes, scope) || slices.ContainsFunc(higher.ScopesInAnyCase, differsInCase) {
			return higher.Name
		}
	}
	return ""
}

// AllowlistsLocked says why the account cannot have allowlists, or returns "" if it can.
func (p Plans) AllowlistsLocked(account *Account) string {
	own := p[p.rank(account)]
	if own.Allowlists {
		return ""
	}
	if i := slices.IndexFunc(p, func(plan Plan) bool { return plan.Allowlists }); i >= 0 {
		return "Allowlists need the " + p[i].Name + " plan."
	}
	return "The " + own.Name + " plan has no allowlists."
}
