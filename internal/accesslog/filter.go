package accesslog

import (
	"cmp"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"keyward/models"
)

const (
	allErrors = "errors"
	// None is the key, route or error code of a filter that finds the rows without one.
	// Requests from a session have no key, requests to an unknown path have no route,
	// and the errors that the upstream itself sends have no error code.
	None = "none"
)

// Filter narrows a list of rows. The zero value matches every row.
type Filter struct {
	KeyID, Environment, Route, ErrorCode, Resource, IP, RequestID string
	// Status is a status, a class such as "4xx", or "errors".
	Status string
	Secret models.SecretAge
	Period models.Period
}

var (
	statusForm = regexp.MustCompile(`^([1-5](\d\d|xx)|errors)$`)
	// resourceForm accepts "listing:17", and also "Listing 17" and "listing #17".
	resourceForm = regexp.MustCompile(`^([A-Za-z][\w.-]*)[\s:#]+(\S+)$`)
)

// ReadFilter reads the query parameters that the page and the API share.
func ReadFilter(query url.Values) (Filter, error) {
	problems := models.FieldErrors{}
	get := func(name string) string { return models.Shorten(models.Trim(query.Get(name)), 300) }
	filter := Filter{
		KeyID:     get("key_id"),
		Route:     get("route"),
		ErrorCode: strings.ToLower(get("error_code")),
		Status:    strings.ToLower(get("status")),
		Period:    problems.Period(query.Get("from"), query.Get("to"), time.UTC),
	}
	if filter.KeyID != None {
		filter.KeyID = problems.ID("key_id", filter.KeyID, "key")
	}
	if text := get("environment"); text != "" {
		filter.Environment = string(models.Choose(problems, "environment", text, models.Live, models.Test))
	}
	if text := get("secret"); text != "" {
		filter.Secret = models.Choose(problems, "secret", text, models.SecretCurrent, models.SecretPrevious)
	}
	filter.RequestID = problems.ID("request_id", get("request_id"), "req")
	if filter.Status != "" && !statusForm.MatchString(filter.Status) {
		problems.Add("status", "Enter a status such as 404, a class such as 4xx, or errors.")
	}
	if text := get("resource"); text != "" {
		if parts := resourceForm.FindStringSubmatch(text); parts != nil {
			filter.Resource = strings.ToLower(parts[1]) + ":" + parts[2]
		} else {
			problems.Add("resource", "Enter a kind and an id, such as listing:17.")
		}
	}
	if text := get("ip"); text != "" {
		if network, ok := models.ParseNetwork(text); ok && network.IsSingleIP() {
			filter.IP = network.Addr().String()
		} else {
			problems.Add("ip", "Enter one address, such as 203.0.113.7.")
		}
	}
	return filter, problems.Err()
}

// equality is a condition of a filter: one field of the row must equal value.
type equality struct {
	field byte
	value string
	get   func(*models.Access) string
}

func (f Filter) equalities() (wanted []equality) {
	for _, e := range []equality{
		{byKey, f.KeyID, func(row *models.Access) string { return row.KeyID }},
		{byEnvironment, f.Environment, func(row *models.Access) string { return string(row.Environment) }},
		{byRoute, f.Route, func(row *models.Access) string { return row.Route }},
		{byCode, f.ErrorCode, func(row *models.Access) string { return string(row.ErrorCode) }},
		{byAddress, f.IP, func(row *models.Access) string { return row.IP }},
	} {
		if e.value == None {
			wanted = append(wanted, equality{e.field, "", e.get})
		} else if e.value != "" {
			wanted = append(wanted, e)
		}
	}
	return wanted
}

// terms returns the index terms that every matching row has. It always returns at least one term.
func (f Filter) terms(accountID string) (all []term) {
	var hasher termHasher
	for _, e := range f.equalities() {
		all = append(all, hasher.hash(accountID, e.field, e.value))
	}
	if f.Status != "" {
		all = append(all, hasher.hash(accountID, byStatus, f.Status))
	}
	if f.Resource != "" {
		all = append(all, hasher.hash(accountID, byResource, f.Resource))
	}
	if f.Secret == models.SecretPrevious {
		all = append(all, hasher.hash(accountID, byOldSecret, ""))
	}
	if len(all) == 0 {
		return []term{hasher.hash(accountID, anyRow, "")}
	}
	return all
}

// statusRange returns the lowest and the highest status that the filter accepts: 400 and 499 for "4xx".
func (f Filter) statusRange() (lowest, highest int) {
	if f.Status == allErrors {
		return 400, 999
	}
	status := cmp.Or(f.Status, "xxx")
	lowest, _ = strconv.Atoi(strings.ReplaceAll(status, "x", "0"))
	highest, _ = strconv.Atoi(strings.ReplaceAll(status, "x", "9"))
	return lowest, highest
}

// matcher returns a function that tests a row against the whole filter.
// The index only chooses which rows are tested.
func (f Filter) matcher() func(*models.Access) bool {
	equalities := f.equalities()
	resource := models.JoinResources(f.Resource)
	lowest, highest := f.statusRange()
	if f.ErrorCode == None {
		lowest = max(lowest, 400) // A success has no error code either.
	}
	return func(row *models.Access) bool {
		switch {
		case f.RequestID != "" && row.RequestID != f.RequestID:
			return false
		case f.Secret != "" && row.Secret != f.Secret:
			return false
		case row.Status < lowest || row.Status > highest:
			return false
		case row.Time.Before(f.Period.From):
			return false
		case !f.Period.To.IsZero() && !row.Time.Before(f.Period.To):
			return false
		case slices.ContainsFunc(equalities, func(e equality) bool { return e.get(row) != e.value }):
			return false
		}
		return f.Resource == "" || strings.Contains(row.Resources, resource)
	}
}
