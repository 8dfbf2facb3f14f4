package importer

import (
	"cmp"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	"keyward/models"
)

// rowReader converts a record to a Row. Only the secret is read differently for each format.
// For the other fields, the column names of all systems are accepted in every format.
type rowReader struct {
	*fileReader
	record
	Row
	// start is the beginning of the key, as far as the file shows it.
	start    string
	mistakes []string
}

func (r *rowReader) reject(format string, args ...any) {
	r.mistakes = append(r.mistakes, fmt.Sprintf(format, args...))
}

func (r *rowReader) note(what string) { r.file.Notes[what]++ }

var longWord = regexp.MustCompile(`[\w$+/=.|-]{20,}`)

// quote quotes a value for an error message. It hides long words, which could be secrets in the wrong column.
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
	r.readTimes()
	r.readRevocation()
	r.readLimits()
}

func (r *rowReader) readNames() {
	problems := models.FieldErrors{}
	name := r.get("name")
	// In other systems' exports, a name can be missing or can be longer than Keyward allows.
	if !slices.Contains(r.format.needs, "name") {
		name = models.Shorten(cmp.Or(name, r.get("username", "customid"), "Imported key"), models.MaxNameLength)
	}
	r.Key.Name = problems.Line("name", name, models.MaxNameLength)
	if account := r.get("account"); account != "" {
		r.Account = problems.Line("account", account, models.MaxNameLength)
	}
	if r.ByOwner && r.get(r.format.owner...) != "" {
		r.Owner = problems.Line("owner", r.identifier("owner", r.format.owner...), models.MaxNameLength)
		if r.Owner == models.NoValue {
			r.Owner = ""
		}
	}
	if err := problems.Err(); err != nil {
		r.reject("%v", err)
	}
}

func (r *rowReader) readEnvironment() {
	name := strings.ToLower(r.get("environment"))
	hasTestPrefix := r.TestPrefix != "" && strings.HasPrefix(r.start, r.TestPrefix)
	switch {
	case slices.Contains([]string{"test", "sandbox", "staging", "dev", "development"}, name),
		name == "" && hasTestPrefix:
		r.Key.Environment = models.Test
		r.note("are sandbox keys, which the gateway refuses unless sandbox_upstream is set")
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
	r.Key.Scopes = scopes
	switch {
	case !ok || models.HoldsSecret(text) || strings.ContainsFunc(strings.Join(scopes, ""), unicode.IsControl):
		r.reject("The scopes %s cannot be read. Separate them by commas or spaces, or write a JSON list.", quote(text))
	case len(scopes) == 0 && r.APIHasNoScopes:
		r.Key.Scopes = []string{} // A nil list would be stored as null.
	case text == "" && len(scopes) == 0:
		r.reject("It names no scopes, and the API has no default. Give --scopes.")
	case len(scopes) == 0:
		r.note("have an empty list of scopes, and keep it")
	}
}

// parseScopes accepts a JSON list, Better Auth's {"files": ["read"]}, or a list of words.
func parseScopes(text string) (scopes []string, ok bool) {
	var byResource map[string][]string
	if !strings.Contains(text, `"`) && strings.Contains(text, "['") {
		text = strings.ReplaceAll(text, "'", `"`) // Python prints a list with apostrophes.
	}
	switch {
	case strings.HasPrefix(text, "["):
		ok = json.Unmarshal([]byte(text), &scopes) == nil
	case strings.HasPrefix(text, "{") && strings.Contains(text, "["):
		ok = json.Unmarshal([]byte(text), &byResource) == nil
		for resource, actions := range byResource {
			for _, action := range actions {
				scopes = append(scopes, models.Trim(resource)+":"+models.Trim(action))
			}
		}
	default:
		// PostgreSQL prints an array in braces.
		isSeparator := func(c rune) bool { return strings.ContainsRune(",;|{}", c) || unicode.IsSpace(c) }
		scopes = strings.FieldsFunc(text, isSeparator)
		ok = true
	}
	return models.SplitScopes(scopes...), ok
}

func (r *rowReader) readTimes() {
	key := &r.Key
	created := r.time("createdat", "createdatm", "created", "createddate")
	key.CreatedAt = *cmp.Or(created, &r.Now)
	key.LastUsedAt = r.time("lastusedat", "lastrequest")
	key.ExpiresAt = r.time(expiryColumns...)
	key.ExpiresAt = models.Earliest(key.ExpiresAt, r.readTTL())
	if r.ExpireAfter > 0 && created == nil {
		r.reject("It has no time of creation for --expire-after to count from.")
	} else if r.ExpireAfter > 0 {
		key.ExpiresAt = models.Earliest(key.ExpiresAt, new(created.Add(r.ExpireAfter)))
	}
}

// maxTTL is Kong's limit. A larger number is a Unix time.
const maxTTL = 100_000_000

// readTTL returns the expiry that Kong's ttl gives. In Kong's database table, ttl is a time.
// Elsewhere, it is the number of seconds left.
func (r *rowReader) readTTL() *time.Time {
	seconds, isNumber := models.ParseAmount(r.get("ttl"))
	// Only the Admin API gives both of these. It says 0 in a key's last second, and null for no expiry.
	isFromAdminAPI := r.get("consumer") != "" && r.get("createdat") != ""
	switch {
	case !isNumber || seconds > maxTTL:
		return r.time("ttl")
	case seconds == 0 && !isFromAdminAPI:
		return nil
	case seconds <= 0:
		return &r.Now
	default:
		r.note("have a ttl, which counts from now and not from the export")
		return new(r.Now.Add(time.Duration(seconds) * time.Second))
	}
}

var knownStatuses = []string{"", "active", "enabled", "revoked", "disabled", "inactive", "expired", "deleted"}

// readRevocation must run after readTimes, because it depends on the key's expiry.
func (r *rowReader) readRevocation() {
	key := &r.Key
	key.RevokedAt = r.time("revokedat", "deletedat", "deletedatm")
	status := strings.ToLower(r.get("status"))
	if !slices.Contains(knownStatuses, status) {
		r.reject("The status %s is not active or revoked.", quote(status))
	}
	stopped := status != "" && status != "active" && status != "enabled"
	if status == "expired" {
		// If the expiry time does not stop the key already, only a revocation can.
		stopped = key.Status(r.Now) == models.KeyActive
	}
	if r.flag(false, "revoked", "disabled", "isrevoked") || !r.flag(true, "enabled", "active", "isactive") || stopped {
		key.RevokedAt = cmp.Or(key.RevokedAt, &r.Now)
	}
}

var expiryColumns = []string{"expiresat", "expires", "expirydate", "expiry", "expiration"}

func (r *rowReader) flag(fallback bool, columns ...string) bool {
	switch text := strings.ToLower(r.get(columns...)); text {
	case "":
		return fallback
	case "true", "t", "1", "1.0", "yes", "y", "wahr", "vrai", "verdadero":
		return true
	case "false", "f", "0", "0.0", "no", "n", "falsch", "faux", "falso":
		return false
	default:
		r.reject("Its %s column has %s, which is not true or false.", columns[0], quote(text))
		return fallback
	}
}

// noTimeValues lists the ways in which exports say that a time is not set.
var noTimeValues = []string{"", "0", "0.0", "never", "-", "n/a", "infinity"}

func (r *rowReader) time(columns ...string) *time.Time {
	text := r.get(columns...)
	if slices.Contains(noTimeValues, strings.ToLower(text)) || strings.HasPrefix(text, "0000-00-00") {
		return nil
	}
	at, isDate, err := r.dates.parse(text)
	if err != nil {
		r.reject("The time %s %v.", quote(text), err)
		return nil
	}
	// As elsewhere in Keyward, a key works until the end of its expiry date.
	if isDate && columns[0] == expiryColumns[0] {
		at = at.Add(models.Day - time.Second)
	}
	return &at
}
