package holds

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"keyward/internal/accesslog"
	"keyward/internal/billing/credits"
	"keyward/internal/platform/database"
	"keyward/internal/testenv"
	"keyward/models"
)

func TestMain(m *testing.M) { testenv.Main(m) }

const accountID, keyID = "acct_1", "key_1"

// world runs two nodes on one database, beside a model of what the account and its key must have.
type world struct {
	t      *testing.T
	random *rand.Rand
	clock  *testenv.Clock
	db     *database.DB
	ledger *credits.Ledger
	nodes  [2]*Service
	budget models.KeyBudget

	// funds is the balance less the debt. spent is what the key has used today.
	funds int64
	spent models.Spend
	calls []*modelCall
	// costs has what each request must have cost in the end.
	costs map[string]int64
}

type modelCall struct {
	*Call
	node *Service
	// isHeld is false after the call has been charged, or released as lost.
	isHeld, isCharged bool
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newWorld(t *testing.T, url string, seed uint64) *world {
	t.Helper()
	db, err := database.Open(t.Context(), url, t.TempDir())
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	w := &world{t: t, random: rand.New(rand.NewPCG(seed, 0)), clock: testenv.NewClock(), db: db}
	w.ledger = &credits.Ledger{DB: db, Clock: w.clock.Now}
	w.nodes = [2]*Service{w.newNode(), w.newNode()}
	w.budget = models.KeyBudget{Credits: new(int64(150)), Calls: new(int64(20)), Period: models.BudgetDay}
	w.costs = map[string]int64{}
	must(t, db.Write(t.Context(), func(_ context.Context, tx *database.Tx) error {
		must(t, tx.Create(&models.Account{ID: accountID}).Error)
		pass := models.KeyPass{ID: keyID, AccountID: accountID, Scopes: []string{}}
		return tx.Create(&models.Key{KeyPass: pass}).Error
	}))
	return w
}

func (w *world) newNode() *Service {
	return New(w.db, w.clock.Now, w.ledger, accesslog.NewLog(w.db, w.clock.Now))
}

func (w *world) post(amount int64) error {
	return w.db.WriteAccount(w.t.Context(), accountID, func(_ context.Context, tx *database.Tx) error {
		return w.ledger.Post(tx, &models.LedgerEntry{Kind: models.LedgerGrant, Amount: amount})
	})
}

func (w *world) held() (byAccount int64, byKey models.Spend) {
	for _, call := range w.calls {
		if call.isHeld {
			byAccount += call.Credits
		}
		if call.isHeld && call.Budget != nil {
			byKey = byKey.Plus(models.Spend{Credits: call.Credits, Calls: 1})
		}
	}
	return byAccount, byKey
}

func (w *world) available() int64 {
	held, _ := w.held()
	return max(0, w.funds-held)
}

func (w *world) changeFunds() {
	amount := w.random.Int64N(90) - 20
	allowed := -amount <= w.available()
	if err := w.post(amount); (err == nil) != allowed {
		w.t.Fatalf("posting %d with %d available: %v", amount, w.available(), err)
	}
	if allowed {
		w.funds += amount
	}
}

func newCall(amount int64) *Call {
	return &Call{Hold: Hold{
		RequestID: models.NewID("req"), AccountID: accountID, Environment: models.Live, ActorID: "usr_1", Credits: amount,
	}}
}

func (w *world) reserve() {
	call := &modelCall{Call: newCall(1 + w.random.Int64N(20)), node: w.nodes[w.random.IntN(2)], isHeld: true}
	call.Metered = w.random.IntN(2) == 0
	var want models.Code
	if call.Credits > w.available() {
		want = models.InsufficientCredits
	}
	if w.random.IntN(2) == 0 {
		call.ActorID, call.Budget = keyID, &w.budget
		_, held := w.held()
		if used := w.spent.Plus(held); used.Credits+call.Credits > *w.budget.Credits || used.Calls >= *w.budget.Calls {
			want = models.KeyBudgetExhausted
		}
	}
	var err error
	if call.Metered && w.random.IntN(3) == 0 {
		err = call.node.Await(call.Call)
	} else {
		_, err = call.node.Reserve(call.Call)
	}
	if (want == "") != (err == nil) || (err != nil && !models.HasCode(err, want)) {
		w.t.Fatalf("reserving %d: got %v, want %q", call.Credits, err, want)
	}
	if err == nil {
		w.calls = append(w.calls, call)
	}
}

func (w *world) noteCharge(call *modelCall, cost int64) {
	call.isHeld, call.isCharged = false, true
	w.funds -= cost
	w.costs[call.RequestID] = cost
	if call.Budget != nil {
		w.spent = w.spent.Plus(models.Spend{Credits: cost, Calls: 1})
	}
}

// end ends a random call. Each step is done twice, as after a commit whose result was lost.
func (w *world) end() {
	if len(w.calls) == 0 {
		return
	}
	i := w.random.IntN(len(w.calls))
	call := w.calls[i]
	ending := Ending{Action: Charge, Cost: call.Credits} // This is also what a hang-up costs.
	if call.Metered && w.random.IntN(4) > 0 {
		ending.Cost = w.random.Int64N(3 * call.Credits)
	}
	switch {
	case call.State == awaited:
		_, err := w.nodes[0].Settle(w.t.Context(), call.RequestID, ending.Cost)
		must(w.t, err)
		if _, err := w.nodes[1].Settle(w.t.Context(), call.RequestID, 1); !models.HasCode(err, models.Conflict) {
			w.t.Fatalf("a second settlement: %v", err)
		}
		w.noteCharge(call, ending.Cost)
		w.calls = slices.Delete(w.calls, i, i+1)
		return
	case call.isCharged: // Its answer broke off.
		ending = Ending{Action: Refund}
		w.funds += w.costs[call.RequestID]
		if call.Budget != nil {
			w.spent = w.spent.Minus(models.Spend{Credits: w.costs[call.RequestID], Calls: 1})
		}
		delete(w.costs, call.RequestID)
	case w.random.IntN(3) == 0:
		ending = Ending{Action: []Action{Refund, RefundAndCount, Withdraw}[w.random.IntN(3)]}
		if ending.Action == RefundAndCount && call.Budget != nil {
			w.spent.Calls++
		}
	default:
		w.noteCharge(call, ending.Cost)
	}
	must(w.t, call.node.End(call.Call, ending))
	must(w.t, call.node.End(call.Call, ending))
	if ending.Action != Charge || w.random.IntN(3) > 0 {
		w.calls = slices.Delete(w.calls, i, i+1)
	}
}

// silence makes one node crash or freeze for so long that the other node releases its holds.
func (w *world) silence() {
	i := w.random.IntN(2)
	silent, healthy := w.nodes[i], w.nodes[1-i]
	for range silentLooks + 2 {
		must(w.t, healthy.Heartbeat(w.t.Context()))
		must(w.t, healthy.Recover(w.t.Context()))
	}
	isItsOwn := func(call *modelCall) bool { return call.node == silent && call.State == running }
	for _, call := range w.calls {
		call.isHeld = call.isHeld && !isItsOwn(call)
	}
	if crashed := w.random.IntN(2) == 0; crashed {
		w.nodes[i] = w.newNode()
		w.calls = slices.DeleteFunc(w.calls, isItsOwn)
	}
}

// beat lets both nodes watch each other for longer than it takes to notice a silent one.
func (w *world) beat() {
	for range silentLooks + 2 {
		for _, node := range w.nodes {
			must(w.t, node.Heartbeat(w.t.Context()))
			must(w.t, node.Recover(w.t.Context()))
		}
	}
}

func (w *world) nextDay() {
	w.clock.Advance(models.Day)
	w.spent = models.Spend{}
	for _, node := range w.nodes {
		must(w.t, node.ChargeOverdue(w.t.Context()))
	}
	w.calls = slices.DeleteFunc(w.calls, func(call *modelCall) bool {
		if call.State == awaited {
			w.noteCharge(call, call.Credits)
		}
		return call.isCharged
	})
}

func (w *world) check(step int) {
	got, err := w.ledger.Credits(w.t.Context(), accountID)
	must(w.t, err)
	held, heldByKey := w.held()
	balance := max(w.funds, held) // A debt never takes what other calls hold.
	if want := (models.Credits{Balance: balance, Held: held, Owed: balance - w.funds}); got != want {
		w.t.Fatalf("after step %d the account has %+v, want %+v", step, got, want)
	}
	var spending models.KeySpending
	must(w.t, w.db.Read(w.t.Context()).Find(&spending).Error)
	if spending = spending.At(w.clock.Now()); spending.Held != heldByKey || spending.Day != w.spent {
		w.t.Fatalf("after step %d the key has %+v, want %+v and %+v held", step, spending, w.spent, heldByKey)
	}
}

func (w *world) checkLedger() {
	var entries []models.LedgerEntry
	must(w.t, w.db.Read(w.t.Context()).Order("sequence").Find(&entries).Error)
	var balance int64
	kinds := map[models.LedgerKind]bool{}
	for i, entry := range entries {
		balance += entry.Amount
		if entry.Balance != balance || entry.Sequence != int64(i+1) {
			w.t.Fatalf("entry %d does not follow from those before it: %+v", i+1, entry)
		}
		if entry.RequestID != "" {
			w.costs[entry.RequestID] += entry.Amount - entry.Unpaid
		}
		kinds[entry.Kind] = true
	}
	for requestID, difference := range w.costs {
		if difference != 0 {
			w.t.Errorf("the ledger is wrong by %d about %s", difference, requestID)
		}
	}
	if len(kinds) != 4 {
		w.t.Errorf("the run made only entries of the kinds %v", kinds)
	}
}

func TestRandomCallsAgreeWithAModel(t *testing.T) {
	for seed := range uint64(2) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			testenv.OnBothDatabases(t, func(t *testing.T, url string) {
				w := newWorld(t, url, seed)
				events := slices.Concat(
					slices.Repeat([]func(){w.reserve, w.end}, 25),
					slices.Repeat([]func(){w.changeFunds, w.reserve}, 6),
					[]func(){w.silence, w.silence, w.beat, w.nextDay},
				)
				for step := range 600 {
					events[w.random.IntN(len(events))]()
					w.check(step)
				}
				w.checkLedger()
			})
		})
	}
}
