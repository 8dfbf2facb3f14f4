package models

import (
	"strings"
	"time"
)

// Access is one row of the access log: a request and its result.
type Access struct {
	// Sequence numbers the rows of all accounts in the order in which they were written.
	Sequence  int64
	RequestID string
	AccountID string
	// Time is when the request was answered.
	Time time.Time
	// KeyID is empty for a session. UserID is the session's user, or the user who ran the console.
	KeyID       string
	UserID      string
	Environment Environment
	Source      Source
	IP          string
	UserAgent   string
	Method      string
	Path        string
	// Route is the name of the catalog's route. It is empty if no route matched the path.
	Route         string
	Status        int
	ErrorCode     Code
	ErrorMessage  string
	FailedCheck   Check
	Replayed      bool
	LatencyMicros int64
	// Count is the number of requests that the row represents. It is above 1 only in a flood of
	// refusals, where one row represents the remaining refusals of a second. It is 0 in a settlement.
	Count int64
	// Credits is what the request was charged. In a settlement it is the change, which is negative for a refund.
	Credits int64
	// Secret says which of the key's secrets was sent. It is empty if the request sent none.
	Secret SecretAge
	// Resources has a space before and after each name, so that a search can match a whole name.
	Resources string
}

// Latency returns how long the server took to answer.
func (a *Access) Latency() time.Duration { return time.Duration(a.LatencyMicros) * time.Microsecond }

// ResourceList returns what the request read or changed, such as "listing:17".
func (a *Access) ResourceList() []string { return strings.Fields(a.Resources) }

// JoinResources returns names in the form of Access.Resources.
func JoinResources(names ...string) string {
	if len(names) == 0 {
		return ""
	}
	return " " + strings.Join(names, " ") + " "
}

// SecretAge says whether a key's secret was the newest one when it was sent.
type SecretAge string

// The ages. SecretPrevious is any secret that a rotation has replaced, whether or not it still works.
const (
	SecretCurrent  SecretAge = "current"
	SecretPrevious SecretAge = "previous"
)

// CallerSummary sums up the requests of one key, or of one signed-in user, in a search of the log.
type CallerSummary struct {
	KeyID, UserID string
	Reads, Writes int64
	First, Last   time.Time
}

// Source says how a request reached Keyward.
type Source string

// The sources.
const (
	FromAPI     Source = "api"
	FromConsole Source = "console"
	FromGateway Source = "gateway"
	FromVerify  Source = "verify"
	FromProxy   Source = "forward_auth"
	// FromSettlement marks a row that is not a request. It corrects the credits of the request with the same id.
	FromSettlement Source = "settlement"
	// FromDamage marks the last row of an export from which rows may be missing. It is never stored.
	FromDamage Source = "missing_rows"
)

// DescribeMissing tells a user that some rows of the access log cannot be read.
func DescribeMissing(rows int64) string {
	return "Part of the stored access log is damaged, so up to " + Plural(rows, "request") + " may be missing."
}

// Check identifies one of the guard's checks by its position in their order. Zero means no check.
type Check int

// The checks.
const (
	CheckTransport Check = iota + 1
	CheckCredential
	CheckAccount
	CheckEnvironment
	CheckAllowlist
	CheckScope
	CheckMinute
	CheckIdempotency
	CheckPlan
	CheckCredits
)

// Figures summarizes a set of requests. P50, P95 and P99 are percentiles of their latency.
type Figures struct {
	Requests, Errors int64
	P50, P95, P99    time.Duration
	// Credits is the charges less the refunds. It can be negative if a refund's charge was in an earlier period.
	Credits int64
}

// ErrorRate returns the fraction of requests whose status was 400 or higher.
func (f Figures) ErrorRate() float64 { return float64(f.Errors) / float64(max(1, f.Requests)) }

// Group is the figures of one key, route or error code.
type Group struct {
	Name string
	Figures
}

// Slice holds the figures of one interval of a report.
type Slice struct {
	Period
	Figures
}

// Report describes the traffic of a period. Its groups are sorted by number of requests, highest first.
type Report struct {
	Period
	Total         Figures
	Slices        []Slice
	Routes, Codes []Group
	// Keys is one page of the KeyCount keys that were used. Sessions appear as a key with an empty name.
	Keys     []Group
	KeyCount int
	// Missing is the most requests that the figures may lack, because the log is damaged.
	Missing int64
}

// Traffic summarizes the recent requests of one key.
type Traffic struct {
	// Hours holds the requests of each of the last 24 hours, ending with the current hour.
	Hours [24]int64
	// LastDay summarizes those hours. LastMonth summarizes today and the 30 days before. Neither has percentiles.
	LastDay, LastMonth Figures
	// Routes names the routes that the key called in the period of LastMonth.
	Routes []string
	// RoutesOfWeek names those that it called today or on the 6 days before.
	RoutesOfWeek []string
}
