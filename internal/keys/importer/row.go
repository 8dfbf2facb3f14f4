package importer

import (
	"cmp"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"keyward/models"
)

// rowReader makes a Row of a record. Beyond its secret, the systems name the same things in different words, and all are read alike.
type rowReader struct {
	*reading
	record
	Row
	// start is as much of the key's beginning as the file has.
	start    string
	mistakes []string
}

func (r *rowReader) reject(format string, args ...any) {
	r.mistakes = append(r.mistakes, fmt.Sprintf(format, args...))
}

func (r *rowReader) note(what string) { r.file.Notes[what]++ }

var longWord = regexp.MustCompile(`[\w$+/=.|-]{20,}`)

// quote leaves out what could be a secret that has slipped into another column.
func quote(value string) string { return models.Quote(longWord.ReplaceAllString(value, "…")) }

func (r *rowReader) secret() string { return r.get(r.format.secret...) }

func (r *rowReader) read() {
	if r.secret() == "" {
		r.reject("The %s is missing.", r.format.secret[0])
		return
	}
	r.format.read(r)
	r.Key.Prefix = cmp.Or(r.Key.Prefix, "imported")
	r.readNames()
	r.readEnvironment()
	r.readScopes()
	r.readLife()
	if r.get("remainingrequests", "remaining", "refillamount", "ratelimitmax", "usageplanids") != "" {
		r.note("had limits of their own, which do not come along: their account's plan holds")
	}
}

func (r *rowReader) readNames() {
	problems, name := models.FieldErrors{}, r.get("name")
	if !slices.Contains(r.format.needs, "name") { // elsewhere a name can be missing, or longer than ours
		name = models.Shorten(cmp.Or(name, r.get("username", "customid"), "Imported key"), models.MaxNameLength)
	}
	r.Key.Name = problems.Line("name", name, models.MaxNameLength)
	if account := r.get("account"); account != "" {
		r.Account = problems.Line("account", account, models.MaxNameLength)
	}
	if owner := r.get(r.format.owner...); r.ByOwner && owner != "" {
		if r.Owner = problems.Line("owner", owner, models.MaxNameLength); r.Owner == models.NoValue {
			r.Owner = ""
		}
	}
	if err := problems.Err(); err != nil {
		r.reject("%v", err)
	}
}

func (r *rowReader) readEnvironment() {
	switch name := strings.ToLower(r.get("environment")); {
	case slices.Contains([]string{"test", "sandbox", "staging", "dev", "development"}, name), name == "" && r.TestPrefix != "" && strings.HasPrefix(r.start, r.TestPrefix):
		r.Key.Environment = models.Test
	case slices.Contains([]string{"live", "production", "prod", ""}, name):
		r.Key.Environment = models.Live
	default:
		r.reject("The environment %s is not live or test.", quote(name))
	}
}

var scopeColumns = []string{"scopes", "abilities", "permissions"}

func (r *rowReader) readScopes() {
	text := r.get(scopeColumns...)
	scopes, ok := parseScopes(text)
	if i := slices.Index(scopes, "*"); i >= 0 {
		scopes = models.SplitScopes(slices.Concat(slices.Delete(scopes, i, i+1), r.AllScopes)...)
	} else if text == "" {
		scopes = r.Scopes
	}
	switch r.Key.Scopes = scopes; {
	case !ok || models.HoldsSecret(text) || strings.ContainsFunc(strings.Join(scopes, ""), unicode.IsControl):
		r.reject("The scopes %s cannot be read. Separate them by commas or spaces, or write a JSON list.", quote(text))
	case text == "" && len(scopes) == 0:
		r.reject("It names no scopes, and the API has no default. Give --scopes.")
	case len(scopes) == 0:
		r.note("have an empty list of scopes, and keep it")
	}
}

// parseScopes takes a JSON list, Better Auth's {"files": ["read"]}, or words.
func parseScopes(text string) (scopes []string, ok bool) {
	var byResource map[string][]string
	switch {
	case strings.HasPrefix(text, "["):
		ok = json.Unmarshal([]byte(text), &scopes) == nil
	case strings.HasPrefix(text, `{"`):
		ok = json.Unmarshal([]byte(text), &byResource) == nil
		for resource, actions := range byResource {
			for _, action := range actions {
				scopes = append(scopes, resource+":"+action)
			}
		}
	default: // the braces are those of a PostgreSQL array
		ok, scopes = true, strings.FieldsFunc(text, func(c rune) bool { return strings.ContainsRune(",;|{}", c) || unicode.IsSpace(c) })
	}
	return models.SplitScopes(scopes...), ok
}

func (r *rowReader) readLife() {
	key := &r.Key
	created := r.time("createdat", "createdatm", "created", "createddate")
	key.CreatedAt, key.LastUsedAt = *cmp.Or(created, &r.Now), r.time("lastusedat", "lastrequest")
	key.ExpiresAt = r.time(expiryColumns...)
	if seconds, err := strconv.ParseUint(r.get("ttl"), 10, 27); err == nil { // Kong's API counts down; its table has the time
		key.ExpiresAt = new(r.Now.Add(time.Duration(seconds) * time.Second))
	} else if key.ExpiresAt == nil {
		key.ExpiresAt = r.time("ttl")
	}
	if r.ExpireAfter > 0 && created == nil {
		r.reject("It has no time of creation for --expire-after to count from.")
	} else if r.ExpireAfter > 0 {
		key.ExpiresAt = models.Earliest(key.ExpiresAt, new(created.Add(r.ExpireAfter)))
	}

	key.RevokedAt = r.time("revokedat", "deletedat", "deletedatm")
	status := strings.ToLower(r.get("status"))
	if !slices.Contains([]string{"", "active", "enabled", "revoked", "disabled", "inactive", "expired", "deleted"}, status) {
		r.reject("The status %s is not active or revoked.", quote(status))
	}
	stopped := status != "" && status != "active" && status != "enabled" && (status != "expired" || key.Status(r.Now) == models.KeyActive)
	if r.flag(false, "revoked", "disabled", "isrevoked") || !r.flag(true, "enabled", "active", "isactive") || stopped {
		key.RevokedAt = cmp.Or(key.RevokedAt, &r.Now)
	}
}

var expiryColumns = []string{"expiresat", "expires", "expirydate", "expiry", "expiration"}

func (r *rowReader) flag(usually bool, columns ...string) bool {
	switch text := strings.ToLower(r.get(columns...)); text {
	case "":
		return usually
	case "true", "t", "1", "1.0", "yes", "y", "wahr", "vrai", "verdadero":
		return true
	case "false", "f", "0", "0.0", "no", "n", "falsch", "faux", "falso":
		return false
	default:
		r.reject("Its %s column has %s, which is not true or false.", columns[0], quote(text))
		return usually
	}
}

func (r *rowReader) time(columns ...string) *time.Time {
	text := r.get(columns...)
	if slices.Contains([]string{"", "0", "never", "-", "n/a", "infinity"}, strings.ToLower(text)) || strings.HasPrefix(text, "0000-00-00") {
		return nil
	}
	at, isDate, err := r.dates.parse(text)
	if err != nil {
		r.reject("The time %s %v.", quote(text), err)
		return nil
	}
	if isDate && columns[0] == expiryColumns[0] { // as everywhere, a key works through the day of its expiry
		at = at.Add(models.Day - time.Second)
	}
	return &at
}
