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
	// None is the key or route that finds the rows which have none: those of sessions, or of unknown paths.
	None = "none"
)

// Filter narrows a list of rows. Its zero value keeps all.
type Filter struct {
	KeyID, Environment, Route, ErrorCode, Resource, IP, RequestID string
	// Status is a status, a class such as "4xx", or "errors".
	Status string
	Period models.Period
}

var (
	statusForm = regexp.MustCompile(`^([1-5](\d\d|xx)|errors)$`)
	// "listing:17", and as people say it: "Listing 17", "listing #17".
	resourceForm = regexp.MustCompile(`^([A-Za-z][\w.-]*)[\s:#]+(\S+)$`)
)

// ReadFilter reads the query parameters that the page and the API share.
func ReadFilter(query url.Values) (Filter, error) {
	problems := models.FieldErrors{}
	get := func(name string) string { return models.Shorten(models.Trim(query.Get(name)), 300) }
	filter := Filter{
		KeyID: get("key_id"), Route: get("route"), ErrorCode: strings.ToLower(get("error_code")), Status: strings.ToLower(get("status")),
		Period: problems.Period(query.Get("from"), query.Get("to"), time.UTC),
	}
	if filter.KeyID != None {
		filter.KeyID = problems.ID("key_id", filter.KeyID, "key")
	}
	if text := get("environment"); text != "" {
		filter.Environment = string(models.Choose(problems, "environment", text, models.Live, models.Test))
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

// equality is one part of a filter that a field must equal.
type equality struct {
	field byte
	value string
	in    func(*models.Access) string
}

func (f Filter) equalities() (wanted []equality) {
	for _, e := range []equality{
		{byKey, f.KeyID, func(row *models.Access) string { return row.KeyID }},
		{byEnvironment, f.Environment, func(row *models.Access) string { return string(row.Environment) }},
		{byRoute, f.Route, func(row *models.Access) string { return row.Route }},
		{byCode, f.ErrorCode, func(row *models.Access) string { return string(row.ErrorCode) }},
		{byAddress, f.IP, func(row *models.Access) string { return row.IP }},
	} {
		if e.value == None && e.field != byCode {
			wanted = append(wanted, equality{e.field, "", e.in})
		} else if e.value != "" {
			wanted = append(wanted, e)
		}
	}
	return wanted
}

// terms returns what every matching row is indexed under.
func (f Filter) terms(accountID string) (all []term) {
	var t terms
	for _, e := range append(f.equalities(), equality{field: byStatus, value: f.Status}, equality{field: byResource, value: f.Resource}) {
		if e.value != "" || e.in != nil {
			all = append(all, t.of(accountID, e.field, e.value))
		}
	}
	if len(all) == 0 {
		return []term{t.of(accountID, anyRow, "")}
	}
	return all
}

// matcher is the whole filter. The index only chooses which rows are put to it.
func (f Filter) matcher() func(*models.Access) bool {
	equalities, resource, status := f.equalities(), models.JoinResources(f.Resource), cmp.Or(f.Status, "xxx")
	lowest, _ := strconv.Atoi(strings.NewReplacer("x", "0", allErrors, "400").Replace(status))
	highest, _ := strconv.Atoi(strings.NewReplacer("x", "9", allErrors, "999").Replace(status))
	return func(row *models.Access) bool {
		return (f.RequestID == "" || row.RequestID == f.RequestID) && lowest <= row.Status && row.Status <= highest &&
			!row.Time.Before(f.Period.From) && (f.Period.To.IsZero() || row.Time.Before(f.Period.To)) &&
			!slices.ContainsFunc(equalities, func(e equality) bool { return e.in(row) != e.value }) &&
			(f.Resource == "" || strings.Contains(row.Resources, resource))
	}
}
