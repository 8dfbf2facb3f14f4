package models

import (
	"net/http"
	"strconv"
	"time"
)

// Retirement describes a route that its description marks as deprecated. The route keeps working.
type Retirement struct {
	// Since is when Keyward first saw the mark. Sunset is the day on which the route may stop, or zero.
	Since, Sunset time.Time
}

// SetHeaders sets the headers of RFC 9745 and RFC 8594.
func (r *Retirement) SetHeaders(header http.Header) {
	header.Set("Deprecation", "@"+strconv.FormatInt(r.Since.Unix(), 10))
	if !r.Sunset.IsZero() {
		header.Set("Sunset", r.Sunset.Format(http.TimeFormat))
	}
}

// RemoveHeaders removes an upstream's own copies of the headers that SetHeaders sets.
func (r *Retirement) RemoveHeaders(header http.Header) {
	header.Del("Deprecation")
	if !r.Sunset.IsZero() {
		header.Del("Sunset")
	}
}

// AboutSunset returns a sentence about when the route may stop.
func (r *Retirement) AboutSunset() string {
	if r.Sunset.IsZero() {
		return "No date is set for its removal."
	}
	return "It may stop working from " + r.Sunset.Format("Jan 2, 2006") + "."
}

// RouteCaller is one key's calls to one route. KeyID is empty for the account's signed-in users.
type RouteCaller struct {
	AccountID, AccountName string
	KeyID, KeyName         string
	Requests               int64
	// LastDay is the start of the last UTC day with a call.
	LastDay time.Time
}

// RetiredRoute is a deprecated route with those who still call it, most recent first.
type RetiredRoute struct {
	Method, Path string
	Retirement
	// Public routes have no known callers, because their calls are not logged.
	Public  bool
	Callers []*RouteCaller
	// AllCallers and Requests also count the callers that Callers leaves out.
	AllCallers, Requests int64
}
