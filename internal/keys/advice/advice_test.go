package advice

import (
	"slices"
	"testing"
	"time"

	"keyward/internal/catalog"
	"keyward/models"
)

var testNow = time.Date(2030, time.March, 4, 10, 0, 0, 0, time.UTC)

// day returns the time that many days after testNow.
func day(days int) *time.Time { return new(testNow.AddDate(0, 0, days)) }

// healthyKey returns a live key that needs no advice.
func healthyKey() *models.Key {
	key := &models.Key{CreatedAt: *day(-60)}
	key.Environment = models.Live
	key.Scopes = []string{"read"}
	key.Generation = 2
	key.LastUsedAt = day(0)
	return key
}

func kindsOf(advice []models.Advice) (kinds []models.AdviceKind) {
	for _, item := range advice {
		kinds = append(kinds, item.Kind)
	}
	return kinds
}

func TestAdviceFromTheKey(t *testing.T) {
	type kinds = []models.AdviceKind
	rotate := func(k *models.Key, daysLeft int) {
		k.RotatedAt = day(-30)
		k.PreviousExpiresAt = day(daysLeft)
	}
	leak := func(k *models.Key, generation int) {
		k.LeakedAt = day(-1)
		k.LeakedGeneration = generation
	}
	tests := []struct {
		name string
		edit func(*models.Key)
		want kinds
	}{
		{"healthy", func(*models.Key) {}, nil},
		{"unused for 29 days", func(k *models.Key) { k.LastUsedAt = day(-29) }, nil},
		{"unused for 30 days", func(k *models.Key) { k.LastUsedAt = day(-30) }, kinds{models.AdviceUnused}},
		{"90 days old", func(k *models.Key) { k.CreatedAt = *day(-90) }, nil},
		{"91 days old", func(k *models.Key) { k.CreatedAt = *day(-91) }, kinds{models.AdviceOldSecret}},
		{"old but rotated", func(k *models.Key) { k.CreatedAt = *day(-200); rotate(k, 0) }, nil},
		{
			"old and never used",
			func(k *models.Key) { k.CreatedAt = *day(-200); k.LastUsedAt = nil },
			kinds{models.AdviceUnused},
		},
		{"sent from a browser", func(k *models.Key) { k.BrowserUsedAt = day(-9) }, kinds{models.AdviceFromBrowser}},
		{"old secret leaked", func(k *models.Key) { rotate(k, 9); leak(k, 1) }, kinds{models.AdviceOldSecretLeaked}},
		{"leaked secret has stopped", func(k *models.Key) { rotate(k, 0); leak(k, 1) }, nil},
		{
			"old secret in use", func(k *models.Key) { rotate(k, 2); k.PreviousLastUsedAt = day(0) },
			kinds{models.AdviceOldSecretInUse},
		},
		{
			"most urgent first", func(k *models.Key) { k.ExpiresAt = day(3); leak(k, 2) },
			kinds{models.AdviceLeaked, models.AdviceExpiresSoon},
		},
		{"expired", func(k *models.Key) { k.ExpiresAt = day(-1); leak(k, 2) }, nil},
		{"revoked and no longer tried", func(k *models.Key) { k.RevokedAt = day(-5); k.TriedRevokedAt = day(-1) }, nil},
		{
			"revoked and still tried", func(k *models.Key) { k.RevokedAt = day(-5); k.TriedRevokedAt = day(0) },
			kinds{models.AdviceStillTried},
		},
	}
	routes := &catalog.Catalog{Scopes: []catalog.Scope{{Name: "read"}}}
	for _, test := range tests {
		key := healthyKey()
		test.edit(key)
		got := kindsOf(ForKey(key, &models.Traffic{}, routes, testNow))
		if !slices.Equal(got, test.want) {
			t.Errorf("%s: got %v, want %v", test.name, got, test.want)
		}
	}
}

func TestAdviceAboutErrors(t *testing.T) {
	tests := []struct {
		name                                         string
		requests, errors, usualRequests, usualErrors int64
		want                                         bool
	}{
		{"at every minimum", 20, 2, 100, 0, true},
		{"too few recent requests", 19, 19, 100, 0, false},
		{"too few earlier requests", 20, 20, 99, 0, false},
		{"under 10%", 100, 9, 100, 0, false},
		{"three times the usual rate", 100, 75, 100, 25, true},
		{"under three times the usual rate", 100, 74, 100, 25, false},
	}
	for _, test := range tests {
		traffic := &models.Traffic{
			LastDay: models.Figures{Requests: test.requests, Errors: test.errors},
			LastMonth: models.Figures{
				Requests: test.requests + test.usualRequests,
				Errors:   test.errors + test.usualErrors,
			},
		}
		kinds := kindsOf(ForKey(healthyKey(), traffic, &catalog.Catalog{}, testNow))
		if got := slices.Contains(kinds, models.AdviceManyErrors); got != test.want {
			t.Errorf("%s: got %v, want %v", test.name, got, test.want)
		}
	}
}

func TestAdviceAboutUnusedScopes(t *testing.T) {
	called := &catalog.Route{}
	routes := &catalog.Catalog{Scopes: []catalog.Scope{{Name: "used", Routes: []*catalog.Route{called}}}}
	traffic := &models.Traffic{Routes: []string{called.Name()}}
	tests := []struct {
		name         string
		scopes, want []string
	}{
		{"one scope is used", []string{"a", "b", "used"}, []string{"a", "b"}},
		{"a new scope is not reported", []string{"a", "new", "used"}, []string{"a"}},
		{"the key keeps one scope", []string{"a", "b"}, []string{"b"}},
		{"an imported key without scopes", []string{}, nil},
	}
	for _, test := range tests {
		key := healthyKey()
		key.Scopes = test.scopes
		key.ScopesAddedAt = map[string]time.Time{"new": *day(-29)}
		var got []string
		for _, item := range ForKey(key, traffic, routes, testNow) {
			got = append(got, item.Scopes...)
		}
		if !slices.Equal(got, test.want) {
			t.Errorf("%s: got %v, want %v", test.name, got, test.want)
		}
	}
}

func TestAdviceAboutWebhooks(t *testing.T) {
	tests := []struct {
		name    string
		key     models.KeyPass
		missing []models.EventType
		want    int
	}{
		{"live key", models.KeyPass{Environment: models.Live}, RecommendedEvents, 1},
		{"nothing is missing", models.KeyPass{Environment: models.Live}, nil, 0},
		{"test key", models.KeyPass{Environment: models.Test}, RecommendedEvents, 0},
		{"revoked key", models.KeyPass{Environment: models.Live, RevokedAt: day(-1)}, RecommendedEvents, 0},
		{"expired key", models.KeyPass{Environment: models.Live, ExpiresAt: day(-1)}, RecommendedEvents, 0},
	}
	for _, test := range tests {
		if got := ForWebhooks(&models.Key{KeyPass: test.key}, test.missing, testNow); len(got) != test.want {
			t.Errorf("%s: got %v, want %d items", test.name, got, test.want)
		}
	}
}
