package e2e

import (
	"net/url"
	"testing"
	"time"

	"keyward/models"
)

func budgetOf(credits, calls any, period string) object {
	return object{"budget": object{"credits": credits, "calls": calls, "period": period}}
}

func (s *server) adminPathOf(k key) string {
	return "/api/v1/admin/accounts/" + s.accountID("Acme") + "/keys/" + k.id
}

// storeSpending gives a key the same figures for today, this month and all time.
func (s *server) storeSpending(k key, settled, held models.Spend) {
	s.tb.Helper()
	s.exec(`INSERT INTO key_spending VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, '')`,
		k.id, s.accountID("Acme"), s.Clock.Now(), held.Credits, held.Calls,
		settled.Credits, settled.Calls, settled.Credits, settled.Calls, settled.Credits, settled.Calls)
}

func TestABudgetShowsWhatIsUsedAndWhenItResets(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		plain := owner.mint()
		owner.get(plain.path).has("budget", nil)

		tomorrow := s.Clock.Now().Truncate(models.Day).Add(models.Day)
		body := object{"name": "Agent", "budget": object{"credits": 100, "period": " Day "}}
		k := owner.keyIn(owner.post("/api/v1/keys", body).want(201).has("budget", object{
			"credits": 100, "calls": nil, "period": "day", "locked": false,
			"used": object{"credits": 0, "calls": 0}, "resets_at": tomorrow,
		}))

		s.storeSpending(k, models.Spend{Credits: 30, Calls: 3}, models.Spend{Credits: 5, Calls: 1})
		used := object{"credits": 35, "calls": 4}
		owner.get("/api/v1/keys").has("data.0.budget.used", used).has("data.1.budget", nil)
		owner.patch(k.path, object{"name": "Renamed"}).has("budget.credits", 100).has("budget.used", used)
		owner.post(k.path+"/rotate", nil).has("budget.credits", 100).has("budget.used", used)

		s.clock.Advance(24 * time.Hour)
		owner.get(k.path).has("budget.used", object{"credits": 5, "calls": 1})
		owner.patch(k.path, budgetOf(nil, 0, "total")).want(200).
			has("budget.credits", nil).has("budget.calls", 0).has("budget.used", used).has("budget.resets_at", nil)
		owner.get("/api/v1/audit").has("data.0.action", "key.updated").
			has("data.0.details.before", object{"budget": object{"credits": 100, "period": "day"}}).
			has("data.0.details.after", object{"budget": object{"calls": 0, "period": "total"}})
		owner.patch(k.path, object{"budget": nil}).want(200).has("budget", nil)
		equal(t, "stored budgets", s.count("SELECT COUNT(*) FROM api_keys WHERE budget IS NOT NULL"), 0)
	})
}

func TestAnInvalidBudgetIsRefusedWithItsCause(t *testing.T) {
	owner := onSQLite(t).owner()
	k := owner.mint()
	for budget, cause := range map[string]string{
		`{}`:                               "needs a limit",
		`{"period": "day"}`:                "needs a limit",
		`{"calls": 1}`:                     "period must be day, month or total",
		`{"calls": 1, "period": "week"}`:   "period must be",
		`{"calls": -1, "period": "day"}`:   "calls must be a whole number from 0",
		`{"credits": 1.5, "period":"day"}`: "a whole number in the field budget.credits",
		`{"credits": 1000000000000001, "period": "day"}`: "credits must be a whole number from 0",
		`{"credit": 5, "calls": 1, "period": "day"}`:     `unknown field \"credit\"`,
		`100`: "Expected an object",
	} {
		owner.patch(k.path, `{"budget": `+budget+`}`).invalid("budget").says(cause)
		owner.post("/api/v1/keys", `{"name": "New", "budget": `+budget+`}`).invalid("budget")
	}
	owner.get("/api/v1/keys").has("data.*.budget", []any{nil})
}

func TestMembersCanOnlyLowerTheOperatorsBudget(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		owner, admin := s.owner(), s.service(true)
		s.exec("UPDATE users SET operator = TRUE") // In their own account, an operator is a member like any other.
		k := owner.mint()
		admin.patch(s.adminPathOf(k), budgetOf(100, 50, "month")).want(200).has("budget.locked", true)

		for _, change := range []object{
			{"budget": nil},
			budgetOf(101, 50, "month"), budgetOf(1, 51, "month"),
			budgetOf(nil, 50, "month"), budgetOf(100, nil, "month"),
			budgetOf(1, 1, "day"),
		} {
			owner.patch(k.path, change).refused(403, "forbidden").says("only the operator")
		}
		owner.patch(k.path, budgetOf(100, 50, "month")).want(200).has("budget.locked", true)
		owner.patch(k.path, budgetOf(90, 50, "total")).want(200).has("budget.locked", true)
		owner.patch(k.path, budgetOf(100, 50, "total")).want(403)
		owner.patch(k.path, budgetOf(90, 50, "month")).want(403)
		owner.post(k.path+"/rotate", nil).has("budget.locked", true)

		// In whichever order these are applied, the result is at most the operator's figure.
		admin.patch(s.adminPathOf(k), object{"budget": nil}).want(200).has("budget", nil)
		together(12, func(i int) *reply {
			if i == 6 {
				return admin.patch(s.adminPathOf(k), budgetOf(10, nil, "day")).want(200)
			}
			return owner.patch(k.path, budgetOf(1000+i, nil, "day"))
		})
		owner.get(k.path).has("budget.credits", 10).has("budget.locked", true)

		body := object{"name": "Trial", "budget": object{"calls": 5, "period": "total"}}
		admin.post("/api/v1/admin/accounts/"+s.accountID("Acme")+"/keys", body).want(201).has("budget.locked", true)
	})
}

func TestTheKeyFormChangesABudgetOnlyIfItWasEdited(t *testing.T) {
	s := onSQLite(t)
	owner, admin := s.owner(), s.service(true)
	k := owner.mint()
	browser := s.logIn(ownerEmail)
	save := func(fields ...string) *reply {
		return browser.post(keysPage+"/"+k.id+"/edit", form(append(fields, "name", "A", "scopes", "listings:read")...))
	}
	saveCredits := func(credits, shown string) *reply {
		return save("budget_credits", credits, "budget_calls", "", "budget_period", "month", "shown_budget", shown)
	}

	saveCredits(" 1,000 ", "//month").want(303)
	saveCredits("lots", "1,000//month").want(422).says("credits must be a whole number").says(`value="lots"`)
	save().want(303) // This is a form from before budgets existed.
	owner.get(k.path).has("budget.credits", 1000)
	browser.get(keysPage + "/" + k.id + "/edit").says(`name="shown_budget" value="1,000//month"`)

	admin.patch(s.adminPathOf(k), budgetOf(2000, nil, "month")).want(200)
	saveCredits("1,000", "1,000//month").want(303) // This form was opened before the operator's change.
	saveCredits("", "//month").want(303)
	saveCredits("", "2,000//month").want(422).says("only the operator")
	saveCredits("2001", "").want(422).says("only the operator")
	owner.get(k.path).has("budget.credits", 2000)

	page := "/operator/accounts/" + s.accountID("Acme") + "/budget"
	raise := url.Values{"key_id": {k.id}, "budget_credits": {"5000"}, "budget_period": {"day"}}
	browser.post(page, raise).want(403)
	s.outsider()
	s.exec("UPDATE users SET operator = TRUE WHERE email = 'other@example.com'")
	operator := s.logIn("other@example.com")
	operator.post("/operator/accounts/"+s.accountID("Other")+"/budget", raise).want(404)
	operator.post(page, form("key_id", k.id, "budget_period", "day")).want(422).says("Enter a limit")
	operator.post(page, raise).want(303)
	owner.get(k.path).has("budget.credits", 5000).has("budget.locked", true)
	owner.get("/api/v1/audit").has("data.0.actor_name", "other@example.com")
	operator.post(page, form("key_id", k.id, "remove", "true")).want(303)
	owner.get(k.path).has("budget", nil)
}

func TestBudgetsInChromium(t *testing.T) {
	s := onSQLite(t)
	owner := s.owner()
	s.exec("UPDATE users SET operator = TRUE")
	k := owner.mint()
	b := signedInBrowser(t, s)

	b.visit(keysPage + "/" + k.id + "/edit")
	b.fill("budget_credits", "500")
	b.fill("budget_calls", "1,000")
	b.follow("Save changes")
	b.sees("0 of 500 credits", "0 of 1,000 calls", "500 credits and 1,000 calls a month")

	s.storeSpending(k, models.Spend{Credits: 500, Calls: 212}, models.Spend{})
	b.visit(keysPage)
	b.sees("500 of 500 credits and 212 of 1,000 calls used this month", "Its budget is used up")
	b.inspect("budget-list")
	b.visit(keysPage + "/" + k.id)
	b.sees("Raise the budget")
	b.inspect("budget-key")

	b.visit("/operator/accounts/" + s.accountID("Acme"))
	b.choose("key_id", owner.get(k.path).text("name"))
	b.fill("budget_credits", "800")
	b.follow("Set budget")
	b.sees("500 of 800 credits used this month", "The operator")
	b.inspect("budget-operator")

	b.visit(keysPage + "/" + k.id + "/edit")
	b.fill("budget_credits", "900")
	b.follow("Save changes")
	b.sees("only the operator can raise or remove")
	b.inspect("budget-form")
}
