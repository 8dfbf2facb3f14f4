package e2e

import (
	"context"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"keyward/internal/platform/database"
	"keyward/internal/testenv"
	"keyward/models"
)

const globexOwner = "hank@globex.example"

// customer is the account Globex, whose external id is the one that portal links name.
type customer struct {
	*server
	admin, owner *client
	id, path     string
	key          key
}

// addGlobex adds a customer on the first account's plan, with an owner and a key.
func (s *server) addGlobex(scopes ...string) customer {
	s.tb.Helper()
	c := customer{server: s, admin: s.service(true)}
	plans := s.Accounts.Plans.Slugs()
	terms := object{"name": "Globex", "external_id": "cus_7", "plan": plans[len(plans)-1]}
	c.id = c.admin.post(adminAccountsPath, terms).want(201).text("id")
	c.path = adminAccountsPath + "/" + c.id
	c.owner = s.member(c.id, globexOwner, "owner")
	c.key = c.owner.mint(append(scopes, "listings:read")...)
	return c
}

// sweep waits until no deleted account is due or claimed.
func (s *server) sweep() {
	s.tb.Helper()
	testenv.Eventually(s.tb, "the deleted accounts are swept", func() bool {
		check(s.tb, s.Eraser.Erase(s.tb.Context()))
		soon := s.clock.Now().Add(time.Minute)
		return s.count("SELECT COUNT(*) FROM deleted_accounts WHERE sweep_at <= ?", soon) == 0
	})
}

// wantQuietJobs runs the jobs that hold work for accounts, and wants none of them to have failed.
func (s *server) wantQuietJobs() {
	s.tb.Helper()
	ctx := s.tb.Context()
	for _, err := range []error{
		s.Guard.Quotas.ReviewMarked(ctx), s.Guard.Quotas.MarkAlerted(ctx), s.Spending.ReviewMarked(ctx),
		s.Keys.Sweep(ctx), s.Keys.Warn(ctx), s.Guard.Answers.Prune(ctx), s.Holds.Retry(ctx),
		s.Holds.ChargeOverdue(ctx), s.Payments.Reconcile(ctx), s.Payments.CheckRefunds(ctx),
	} {
		check(s.tb, err)
	}
	if log := s.log.String(); strings.Contains(log, "a background job failed") {
		s.tb.Errorf("a job has failed:\n%s", log)
	}
}

func TestDeletingAnAccountEndsAllAccessOnEveryNodeAtOnce(t *testing.T) {
	p := inPair(t)
	c := p.addGlobex("orders")
	p.member(c.id, ownerEmail, "developer")
	colleague := p.logIn(ownerEmail)
	colleague.post("/settings/accounts/"+c.id+"/switch", nil).want(303)
	browser, token := p.logIn(globexOwner), p.token(globexOwner, "")
	invitation, portalLink := browser.invite(newEmail, "auditor"), c.admin.portalLink(visitorEmail, "owner")
	visitor := c.admin.enterPortal(visitorEmail, "owner")
	device := p.beginDevice()
	browser.post("/device", form("user_code", device.text("user_code"), "decision", "approve")).want(303)
	c.key.at(p.other).get(listingsPath).want(200)

	c.admin.delete(p.adminPath("Acme")).refused(409, "conflict").says("first account")
	c.admin.delete(c.path).want(204)

	c.key.at(p.other).get(listingsPath).refused(401, "authentication_failed")
	c.key.via(p.other.gateway).get("/orders").refused(401, "authentication_failed")
	c.admin.at(p.other).post("/api/v1/verify", object{"key": c.key.secret}).has("status", 401).has("account_id", nil)
	token.at(p.other).get(listingsPath).refused(401, "authentication_failed")
	c.owner.at(p.other).get("/api/v1/keys").refused(403, "forbidden").says("not a member of any account")
	visitor.at(p.other).get(keysPage).want(303).hasHeader("Location", "/login?next=%2Fmanage%2Fdeveloper%2Fkeys")
	p.other.visitor().get(invitation).want(404)
	p.other.visitor().get(portalLink).want(404)
	p.clock.Advance(10 * time.Second)
	p.poll(device).want(400)
	colleague.at(p.other).get("/api/v1/audit?action=account.deleted").
		has("data.*.account_id", []string{p.accountID("Acme")}).
		has("data.0.target_name", "Globex").has("data.0.details.after.external_id", "cus_7")

	c.admin.get(c.path).refused(404, "not_found")
	c.admin.delete(c.path).refused(404, "not_found")
	c.admin.post(c.path+"/keys", anotherKey).refused(404, "not_found")
	c.admin.get(adminAccountsPath).has("data.*.name", []string{"Acme"})
	c.admin.post(adminAccountsPath, object{"name": "Globex", "external_id": "cus_7"}).want(201)
	p.key.get("/orders").want(200)
	p.wantQuietJobs()
}

func TestCallsThatOutliveTheirAccountEndWithoutACharge(t *testing.T) {
	inBothShops(t, meteredRoute+"builtin_api: true\n", func(t *testing.T, s *shop) {
		c := s.addGlobex()
		c.admin.post(c.path+"/credits", object{"amount": 100}).want(200)
		k := c.owner.mintWith(object{"name": "Jobs", "scopes": []string{"orders"}, "budget": budgetOf(90, 9, "day")["budget"]})
		reserve := c.admin.post("/api/v1/verify", object{"key": k.secret, "reserve": 5}).has("valid", true)
		arrived, finish := make(chan struct{}), make(chan struct{})
		s.upstream.answers(func(w http.ResponseWriter, _ *http.Request) {
			close(arrived)
			<-finish
			_, _ = io.WriteString(w, "done")
		})
		ended := make(chan *reply)
		go func() { ended <- k.via(s.gateway).post("/jobs", object{}) }()
		select {
		case <-arrived:
		case r := <-ended:
			t.Fatalf("the call did not reach the upstream: %s", r.body)
		}

		c.admin.delete(c.path).want(204)
		s.sweep()
		close(finish)
		if r := <-ended; r.status != 200 && r.status != 401 { // The gateway cuts the call off at its next check.
			r.failf("want the answer or a refusal")
		}
		c.admin.post("/api/v1/verify/"+reserve.text("request_id")+"/settle", object{"cost": 3}).want(404)
		s.clock.Advance(20 * time.Minute)
		s.wantQuietJobs()
		check(t, s.Keys.Uses.Flush(t.Context()))
		for _, table := range []string{"holds", "ledger_entries", "credit_totals", "key_spending", "stored_answers"} {
			equal(t, table, s.count("SELECT COUNT(*) FROM "+table+" WHERE account_id = ?", c.id), 0)
		}
		equal(t, "uses", s.count("SELECT COUNT(*) FROM key_uses WHERE key_id = ?", k.id), 0)
	})
}

func TestAnErasureGoesOnAfterACrashAndJobsLeaveItsAccountAlone(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		s.owner()
		c := s.addGlobex("listings:write")
		c.key.post(listingsPath, object{"address": "1 Main Street"}).want(201)
		c.owner.mintWith(object{"name": "Expiring", "expires_at": s.in(10 * models.Day)})
		// As after a crash, the record's sweep is claimed by a node that never comes back.
		check(t, s.DB.Write(t.Context(), func(ctx context.Context, tx *database.Tx) error {
			if err := s.Deletion.DeleteCustomer(ctx, models.CommandActor(""), c.id, models.Some("globex ")); err != nil {
				return err
			}
			return tx.Exec("UPDATE deleted_accounts SET sweep_at = ?", s.clock.Now().Add(20*models.Day)).Error
		}))
		for range 2 { // First the key is about to expire, and then it has expired.
			s.clock.Advance(6 * models.Day)
			s.wantQuietJobs()
			c.key.get(listingsPath).refused(401, "authentication_failed")
		}
		const ofAccount = "SELECT COUNT(*) FROM api_keys WHERE account_id = ?"
		equal(t, "keys before the lease ends", s.count(ofAccount, c.id), 2)

		revision := s.count("SELECT MAX(revision) FROM changes")
		s.clock.Advance(8 * models.Day)
		s.secondNode().sweep()
		equal(t, "keys afterwards", s.count(ofAccount, c.id), 0)
		equal(t, "erased accounts", s.count("SELECT COUNT(erased_at) FROM deleted_accounts"), 1)
		equal(t, "invalidations of other accounts' keys", s.count("SELECT MAX(revision) FROM changes"), revision)
	})
}
