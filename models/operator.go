package models

import (
	"net/http"
	"slices"
	"time"
)

// Cause says who is responsible for a request's error.
type Cause string

// The causes. Their values are stored in the rollups.
const (
	// Refused is a request that Keyward did not let through.
	Refused Cause = "refused"
	// UpstreamFailed is a 5xx from the upstream, or an upstream that did not answer.
	UpstreamFailed Cause = "upstream"
	// Rejected is a request that passed the checks, and got a 4xx from the API.
	Rejected Cause = "rejected"
	// ServerFailed is a 5xx from Keyward itself.
	ServerFailed Cause = "server"
)

// StatusClientGone is logged when a client disconnects before the upstream responds. nginx uses the same status.
const StatusClientGone = 499

// Cause returns the cause of the request's error, or "" if the request succeeded.
func (a *Access) Cause() Cause {
	isOwnAPI := a.Source == FromAPI || a.Source == FromConsole
	switch {
	case a.Status < http.StatusBadRequest:
		return ""
	case a.ErrorCode == UpstreamUnreachable || a.ErrorCode == UpstreamTimeout:
		return UpstreamFailed
	case a.Status >= http.StatusInternalServerError && a.ErrorCode == "":
		return UpstreamFailed
	case a.Status >= http.StatusInternalServerError:
		return ServerFailed
	case a.ErrorCode == "" || (isOwnAPI && a.FailedCheck == 0 && a.Route != ""):
		return Rejected
	default:
		return Refused
	}
}

// Failure counts the errors that have one cause and one name. The name is an error code, or the upstream's status.
type Failure struct {
	Cause    Cause
	Name     string
	Requests int64
}

// Failures lists errors, most frequent first.
type Failures []Failure

// Of returns the number of errors with that cause.
func (f Failures) Of(cause Cause) (requests int64) {
	for _, failure := range f {
		if failure.Cause == cause {
			requests += failure.Requests
		}
	}
	return requests
}

// Overview describes the traffic of all accounts in a period.
type Overview struct {
	Period
	Total    Figures
	Failures Failures
	// Routes and Accounts hold only the busiest. ActiveAccounts counts every account that made a request.
	Routes, Accounts []Group
	ActiveAccounts   int
	// Limited lists the accounts that a limit refused most often.
	Limited   []Concern
	Upstreams map[Environment]UpstreamState
	// Uncounted is how many of the log's newest rows are not in the figures yet.
	Uncounted int64
	// Damaged is true if some of the period's rows or sums cannot be read.
	Damaged bool
}

// OverviewSlice holds one interval of an overview's charts.
type OverviewSlice struct {
	Slice
	UpstreamFailures int64
}

// UpstreamState is what the latest calls through the gateway say about an upstream.
type UpstreamState struct {
	LastAnswer  time.Time `json:"last_answer,omitzero"`
	LastFailure time.Time `json:"last_failure,omitzero"`
	// FailuresInRow counts the failures since the last good answer. The first of them was at FailingSince.
	FailuresInRow int64     `json:"failures_in_row"`
	FailingSince  time.Time `json:"failing_since,omitzero"`
	// These describe the last failure. Problem is an error code or a status.
	Problem   string `json:"problem"`
	AccountID string `json:"account_id"`
	RequestID string `json:"request_id"`
}

// UpstreamHealth sums up an UpstreamState.
type UpstreamHealth string

// The states of health.
const (
	UpstreamUnknown  UpstreamHealth = "unknown"
	UpstreamUp       UpstreamHealth = "up"
	UpstreamDegraded UpstreamHealth = "degraded"
	UpstreamDown     UpstreamHealth = "down"
)

const (
	failuresForDown = 3
	degradedFor     = 5 * time.Minute
)

// Health returns the upstream's health. An upstream stays down until a call succeeds.
func (s UpstreamState) Health(now time.Time) UpstreamHealth {
	switch {
	case s.FailuresInRow >= failuresForDown:
		return UpstreamDown
	case s.FailuresInRow > 0 || now.Sub(s.LastFailure) < degradedFor:
		return UpstreamDegraded
	case s.LastAnswer.IsZero():
		return UpstreamUnknown
	default:
		return UpstreamUp
	}
}

// Concern is a reason for the operator to look at an account.
type Concern struct {
	AccountID string
	Kind      ConcernKind
	// Calls is how many calls were made against Limit. For ConcernRefused, it is how many were refused with Code.
	Calls int64
	Limit Limit
	Code  Code
}

// ConcernKind says what a concern is about.
type ConcernKind int

// The kinds.
const (
	ConcernMonth ConcernKind = iota
	ConcernDay
	ConcernCredits
	ConcernRefused
)

// LimitPreview says what other limits would have done to an account's recorded traffic.
type LimitPreview []LimitEffect

// LimitEffect is what one limit would have done. Calls counts the calls that were served from Since until now.
// Refused is how many of those the limit would have refused.
type LimitEffect struct {
	Name           string
	Calls, Refused int64
	Since          time.Time
}

// RefusesCalls reports whether any of the limits would have refused a call.
func (p LimitPreview) RefusesCalls() bool {
	return slices.ContainsFunc(p, func(effect LimitEffect) bool { return effect.Refused > 0 })
}

// Match is one result of the operator's search.
type Match struct {
	Type                   MatchType
	ID, Name               string
	AccountID, AccountName string
}

// MatchType says what a search found.
type MatchType string

// The types.
const (
	MatchAccount    MatchType = "account"
	MatchUser       MatchType = "user"
	MatchInvitation MatchType = "invitation"
	MatchKey        MatchType = "key"
	MatchToken      MatchType = "token"
	MatchRequest    MatchType = "request"

	MatchDeletedAccount MatchType = "deleted_account"
)
