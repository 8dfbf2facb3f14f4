package usage

import (
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"

	"gorm.io/gorm"

	"keyward/internal/database"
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

// equality is one part of a filter that a column must equal.
type equality struct {
	field         byte
	column, value string
}

func (f Filter) equalities() (wanted []equality) {
	for _, e := range []equality{
		{byKey, "key_id", f.KeyID}, {byEnvironment, "environment", f.Environment}, {byRoute, "route", f.Route},
		{byCode, "error_code", f.ErrorCode}, {byAddress, "ip", f.IP},
	} {
		if e.value == None && e.field != byCode {
			wanted = append(wanted, equality{e.field, e.column, ""})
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
		if e.value != "" || e.column != "" {
			all = append(all, t.of(accountID, e.field, e.value))
		}
	}
	if len(all) == 0 {
		return []term{t.of(accountID, anyRow, "")}
	}
	return all
}

// matching is the whole filter as SQL. The index only chooses which rows are put to it.
func (l *Log) matching(query *gorm.DB, accountID string, f Filter) *gorm.DB {
	for _, e := range f.equalities() {
		query = query.Where(e.column+" = ?", e.value)
	}
	if f.RequestID != "" {
		query = query.Where("request_id = ?", f.RequestID)
	}
	if f.Status != "" {
		lowest, _ := strconv.Atoi(strings.NewReplacer("x", "0", allErrors, "400").Replace(f.Status))
		highest, _ := strconv.Atoi(strings.NewReplacer("x", "9", allErrors, "999").Replace(f.Status))
		query = query.Where("status BETWEEN ? AND ?", lowest, highest)
	}
	query = database.InPeriod(query, f.Period).Where("account_id = ?", accountID)
	if f.Resource != "" { // last, since it costs most
		query = query.Where(l.db.Contains("resources"), models.JoinResources(f.Resource))
	}
	return query
}
