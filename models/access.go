package models

import (
	"strings"
	"time"
)

// Access is one row of the access log: a request, and how it was answered.
type Access struct {
	// Sequence orders the rows of all accounts as they were written.
	Sequence  int64
	RequestID string
	AccountID string
	// Time is when the request was answered.
	Time time.Time
	// KeyID is empty for a session. UserID is the session's user, or who ran the console.
	KeyID       string
	UserID      string
	Environment Environment
	Source      Source
	IP          string
	UserAgent   string
	Method      string
	Path        string
	// Route is the name of the catalog's route, or empty if the path is none's.
	Route         string
	Status        int
	ErrorCode     Code
	ErrorMessage  string
	FailedCheck   Check
	Replayed      bool
	LatencyMicros int64
	// Count is above 1 for a row that stands for the rest of a second's flood of refusals.
	Count int64
	// Resources has a space before and after each name, so that a search can find a whole one.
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

// Source is the door that a request came through.
type Source string

// The sources.
const (
	FromAPI     Source = "api"
	FromConsole Source = "console"
	FromGateway Source = "gateway"
	FromVerify  Source = "verify"
	FromProxy   Source = "forward_auth"
)

// Check is one of the guard's checks, by its place in their order. Zero is none.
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

// Figures sums up some requests. The percentiles are of their latency.
type Figures struct {
	Requests, Errors int64
	P50, P95, P99    time.Duration
}

// ErrorRate returns the share of requests that got a status from 400 up, from 0 to 1.
func (f Figures) ErrorRate() float64 { return float64(f.Errors) / float64(max(1, f.Requests)) }

// Group is the figures of one key, route or error code.
type Group struct {
	Name string
	Figures
}

// Slice is the figures of one stretch of time.
type Slice struct {
	Period
	Figures
}

// Report is a period's traffic. Its groups are sorted by requests, most first.
type Report struct {
	Period
	Total         Figures
	Slices        []Slice
	Routes, Codes []Group
	// Keys is one page of the KeyCount keys that were used. Sessions are the key with no name.
	Keys     []Group
	KeyCount int
}

// Traffic is what one key did lately.
type Traffic struct {
	// Hours holds the requests of each of the last 24 hours, the running one last.
	Hours [24]int64
	// LastDay sums up those hours, and LastMonth today and the 30 days before. Neither has percentiles.
	LastDay, LastMonth Figures
	// Routes names the routes that it called in that month.
	Routes []string
}
