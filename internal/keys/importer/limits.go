package importer

import (
	"math"
	"strings"
	"time"

	"keyward/internal/keys"
	"keyward/models"
)

// readLimits gives the key its rate limit and its budget. Keyward's own columns win over another system's.
// Every budget is locked, because whoever imports keys is the operator.
func (r *rowReader) readLimits() {
	r.readOwnLimits()
	for _, rule := range r.lostRules {
		r.note("belong to a consumer with Kong's " + rule + ", which is not imported")
	}
	if r.WithoutLimits {
		return
	}
	r.readRemainingUses()
	r.readRateLimit()
	if r.get("usageplanids") != "" {
		r.note("have AWS usage plans, whose limits are not in the file; their account's plan applies instead")
	}
}

func (r *rowReader) readOwnLimits() {
	problems := models.FieldErrors{}
	input := keys.ParseBudget(r.get("budgetcredits"), r.get("budgetcalls"), r.get("budgetperiod"))
	r.Key.Budget = input.Check(problems, true)
	if err := problems.Err(); err != nil {
		r.reject("%v", err)
	}
	switch limit, isSet := r.count("rate_limit_per_minute", "ratelimitperminute"); {
	case isSet && limit == 0:
		r.reject("The rate_limit_per_minute is 0. Leave it empty to use the plan's limit.")
	case isSet:
		r.setPerMinute(float64(limit))
	}
}

// count reads a limit. An empty cell means no limit in every format, and 0 means that nothing is allowed.
func (r *rowReader) count(label string, columns ...string) (count int64, isSet bool) {
	text := r.get(columns...)
	count, isSet = models.ParseCount(text)
	if text != "" && !isSet {
		r.reject("The %s %s is not a whole number from 0. Leave it empty for no limit.", label, quote(text))
	}
	return count, isSet
}

func (r *rowReader) setPerMinute(calls float64) {
	r.Key.PerMinute = new(models.Limit(min(math.Ceil(calls), float64(models.MaxPerMinute))))
}

// setCalls gives the key a budget of calls, and reports whether it could. A key has only one budget.
func (r *rowReader) setCalls(calls int64, period models.BudgetPeriod) bool {
	if r.Key.Budget != nil {
		r.note("have several quotas, but a key has one budget; budget columns win, and then remaining uses")
		return false
	}
	problems := models.FieldErrors{}
	r.Key.Budget = (&keys.BudgetInput{Calls: &calls, Period: string(period)}).Check(problems, true)
	if err := problems.Err(); err != nil {
		r.reject("%v", err)
	}
	if calls == 0 {
		r.note("have no calls left, and get 402 until you raise their budget")
	}
	return true
}

func (r *rowReader) readRemainingUses() {
	remaining, isLimited := r.count("number of remaining uses", "remainingrequests", "remaining")
	refill, _ := r.count("refill amount", "refillamount")
	// Better Auth ignores the refill of a key that has no count. Unkey's next refill gives such a key a count.
	hasRefill := refill > 0 && (isLimited || r.Format == "unkey")
	if period := r.refillPeriod(); hasRefill && period != "" {
		if r.setCalls(refill, period) {
			r.note("get their refill as a budget of calls for each calendar " + string(period) + ", which starts full")
		}
		if remaining > refill {
			r.note("had more uses left than one refill gives, and lose the rest")
		}
		return
	}
	if hasRefill {
		r.note("have a refill that is neither daily nor monthly, which has no equivalent; it is not imported")
	}
	if isLimited && r.setCalls(remaining, models.BudgetTotal) {
		r.note("get their remaining uses as a budget of calls that never resets")
	}
}

// refillPeriod returns the period of the key's refill, or "" if a budget has no such period.
func (r *rowReader) refillPeriod() models.BudgetPeriod {
	interval := strings.ToLower(r.get("refillinterval"))
	switch {
	case interval == "daily":
		return models.BudgetDay
	case interval == "monthly" || r.get("refillday") != "":
		return models.BudgetMonth
	case interval == "" && r.Format == "unkey":
		return models.BudgetDay
	}
	milliseconds, _ := models.ParseCount(interval)
	return periodOf(milliseconds)
}

func periodOf(milliseconds int64) models.BudgetPeriod {
	day := models.Day.Milliseconds()
	switch {
	case milliseconds == day:
		return models.BudgetDay
	case milliseconds >= 28*day && milliseconds <= 31*day:
		return models.BudgetMonth
	default:
		return ""
	}
}

// readRateLimit reads the columns of Better Auth and Unkey, whose windows are in milliseconds.
func (r *rowReader) readRateLimit() {
	if !r.flag(true, "ratelimitenabled") {
		return
	}
	calls, hasLimit := r.count("rate limit", "ratelimitmax", "ratelimitlimit")
	window, _ := r.count("rate limit's window", "ratelimittimewindow", "ratelimitduration")
	minute := time.Minute.Milliseconds()
	switch period := periodOf(window); {
	case !hasLimit || window == 0:
	case calls == 0:
		r.setCalls(0, models.BudgetTotal)
	case window <= minute && r.Key.PerMinute == nil:
		r.setPerMinute(float64(calls) * float64(minute) / float64(window))
		r.note("get their rate limit as calls a minute")
	case window <= minute:
	case period == "":
		r.note("have a rate limit for a window that has no equivalent, such as an hour; it is not imported")
	case r.setCalls(calls, period):
		r.note("get their rate limit for a " + string(period) + " as a budget of calls; --without-limits leaves it out")
	}
}
