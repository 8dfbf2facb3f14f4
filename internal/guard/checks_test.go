package guard

import (
	"slices"
	"testing"
	"time"

	"keyward/internal/accounts"
	"keyward/internal/catalog"
	"keyward/internal/idempotency"
	"keyward/internal/ratelimit"
	"keyward/models"
)

func TestWhichChecksRunAndInWhichOrder(t *testing.T) {
	var (
		key     = Caller{Key: &models.KeyPass{}, Environment: models.Live}
		sandbox = Caller{Key: &models.KeyPass{}, Environment: models.Test}
		session = Caller{Member: accounts.Member{SessionID: "sess_1"}, Environment: models.Live}
		token   = Caller{Member: accounts.Member{Token: &models.PersonalToken{}}, Environment: models.Live}
		service = Caller{Service: &models.ServiceToken{}}
		paid    = catalog.Route{Cost: 1}
	)
	for _, test := range []struct {
		name   string
		caller Caller
		route  catalog.Route
		replay bool
		// last is the number of the last check that runs. Every check before it runs too.
		last models.Check
	}{
		{name: "a public route", route: catalog.Route{Access: catalog.Public}, last: 1},
		{name: "a service token", caller: service, route: catalog.Route{Access: catalog.Admin}, last: 2},
		{name: "a user's own settings", caller: session, route: catalog.Route{Access: catalog.OwnUser}, last: 2},
		{name: "a session that manages keys", caller: session, route: catalog.Route{Access: catalog.SessionOnly}, last: 4},
		{name: "a key on a session's route", caller: key, route: catalog.Route{Access: catalog.OwnUser}, last: 7},
		{name: "a personal token's own routes", caller: token, route: catalog.Route{Access: catalog.Personal}, last: 7},
		{name: "a free route", caller: key, route: catalog.Route{Access: catalog.Free}, last: 7},
		{name: "a replay", caller: key, route: paid, replay: true, last: 8},
		{name: "a route with no cost", caller: key, last: 9},
		{name: "a sandbox call", caller: sandbox, route: paid, last: 9},
		{name: "a paid call", caller: key, route: paid, last: 10},
		{name: "a paid call by a session", caller: session, route: paid, last: 10},
	} {
		d := &Decision{Caller: test.caller, request: Request{Route: &test.route}}
		if test.replay {
			d.Replay = &idempotency.Answer{}
		}
		var got, want []models.Check
		for _, check := range checks {
			if check.applies(d) {
				got = append(got, check.name)
			}
		}
		for number := range test.last {
			want = append(want, number+1)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: the checks %v run, want %v", test.name, got, want)
		}
	}
}

func TestEachCheckRefusesUnderItsOwnNumber(t *testing.T) {
	elsewhere := models.FieldErrors{}.Allowlist("allowed_ips", []string{"192.0.2.1"}, nil, "")
	for number, spoil := range map[models.Check]func(*Decision){
		models.CheckTransport:   func(d *Decision) { d.request.Origin = Origin{} },
		models.CheckAccount:     func(d *Decision) { d.Account.SuspendedAt = &d.now },
		models.CheckEnvironment: func(d *Decision) { d.request.Target = models.Test },
		models.CheckAllowlist:   func(d *Decision) { d.Key.AllowedIPs = elsewhere },
		models.CheckScope:       func(d *Decision) { d.Key.Scopes = nil },
		models.CheckIdempotency: func(d *Decision) { d.request.Route.NeedsIdempotencyKey = true },
		models.CheckPlan:        func(d *Decision) { d.counts.Day.Remaining = 0 },
	} {
		route := &catalog.Route{Method: "POST", Scopes: [][]string{{"orders"}}}
		guard := &Guard{Clock: time.Now, Plans: models.DefaultPlans(), Grantable: &catalog.Catalog{}}
		d := guard.newDecision(Request{Route: route, Origin: Origin{HTTPS: true}})
		d.Account = &models.Account{}
		d.Key = &models.KeyPass{Scopes: []string{"orders"}}
		d.Environment = models.Live
		d.counts = ratelimit.CountResult{TookMinute: true}
		d.counts.Day.Remaining = 1
		d.counts.Month.Remaining = 1

		run := checks[number-1].run
		if err := run(d, t.Context()); err != nil {
			t.Errorf("check %d refuses a good request: %v", number, err)
		}
		spoil(d)
		if err := run(d, t.Context()); d.FailedCheck(err) != number {
			t.Errorf("check %d answers a bad request with %v", number, err)
		}
	}
}
