package catalog

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"keyward/models"
)

// maxDecodings limits the layers of percent-encoding in a path.
const maxDecodings = 4

// methodOverrides are the headers with which frameworks let a request name another method.
var methodOverrides = []string{"X-Http-Method-Override", "X-Http-Method", "X-Method-Override"}

// IsMethodOverride reports whether a header, named in Go's canonical letter case, can override a request's method.
func IsMethodOverride(name string) bool { return slices.Contains(methodOverrides, name) }

// MatchRequest is like Match, but takes a path with its query. It refuses a request that overrides its method.
func (c *Catalog) MatchRequest(method, target string, header http.Header) (*Route, error) {
	path, query := SplitTarget(target)
	var overrides []string
	for _, name := range methodOverrides {
		overrides = append(overrides, header[name]...)
	}
	if strings.Contains(query, "method") || strings.Contains(query, "%") {
		// Even after an error, ParseQuery returns the pairs that are valid.
		values, _ := url.ParseQuery(strings.ReplaceAll(query, ";", "&"))
		overrides = append(overrides, values["_method"]...)
		overrides = append(overrides, values[".method"]...) // PHP reads a dot in a name as an underscore.
	}
	if slices.ContainsFunc(overrides, func(other string) bool { return !strings.EqualFold(other, method) }) {
		return nil, models.Errorf(models.BadRequest,
			"A request cannot override its method. Send it with the method that it means.")
	}
	return c.Match(method, path)
}

// SplitTarget returns the path and the query of a request line's target, or of a whole URL, as they are written.
func SplitTarget(target string) (path, query string) {
	path, query, _ = strings.Cut(target, "?")
	if _, rest, absolute := strings.Cut(path, "://"); absolute && !strings.HasPrefix(path, "/") {
		_, path, _ = strings.Cut(rest, "/")
		path = "/" + path
	}
	return path, query
}

// Match returns the route of a request. path must be exactly as the client sent it, without the query.
//
// The upstream gets the same bytes, and servers disagree about what those bytes mean. For example,
// /users/7%2Fsecrets has two segments for some servers and three for others. Match therefore lists every
// reading of the path, meaning every way in which a known server splits the path into segments. It refuses
// the path if any reading has a dot segment, or matches a route with different rules.
func (c *Catalog) Match(method, path string) (*Route, error) {
	readings, err := readingsOf(path)
	if err != nil {
		return nil, err
	}
	route := c.find(method, readings[0], false)
	if c.hides(method, readings, route) {
		return nil, c.withSlashHint(models.NothingAt(path), method, path)
	}
	if route == nil {
		return nil, c.noRoute(method, path, readings)
	}
	for _, reading := range readings {
		for _, other := range [...]*Route{c.find(method, reading, true), c.find(method, reading, false)} {
			if other != nil && other != route && !other.hasRulesOf(route) {
				return nil, models.Errorf(models.BadRequest,
					"This path could be read as %s or as %s. Spell it as the API's reference does.",
					route.Path, other.Path)
			}
		}
	}
	return route, nil
}

// find returns the route for the segments, or nil. A HEAD request with no route of its own uses the GET route.
func (c *Catalog) find(method string, segments []string, anyCase bool) *Route {
	if method != http.MethodHead {
		return c.trees[method].find(segments, anyCase)
	}
	return cmp.Or(c.trees[method].find(segments, anyCase), c.trees[http.MethodGet].find(segments, anyCase))
}

// serves reports whether a path has a route that is not hidden.
func (c *Catalog) serves(method string, readings [][]string) bool {
	route := c.find(method, readings[0], false)
	return route != nil && !c.hides(method, readings, route)
}

func (c *Catalog) noRoute(method, path string, readings [][]string) error {
	allowed := slices.DeleteFunc(slices.Clone(c.methods), func(other string) bool { return !c.serves(other, readings) })
	if len(allowed) == 0 {
		return c.withSlashHint(models.NothingAt(path), method, path)
	}
	return c.withSlashHint(models.WrongMethod(method, strings.Join(allowed, ", ")), method, path)
}

// withSlashHint adds what to change, if only a trailing slash keeps a request from its route.
func (c *Catalog) withSlashHint(problem *models.Error, method, path string) error {
	other, hasSlash := strings.CutSuffix(path, "/")
	hint := "Remove the trailing slash: the route is %s."
	if !hasSlash {
		other = path + "/"
		hint = "Add a trailing slash: the route is %s."
	}
	if readings, err := readingsOf(other); err == nil && c.serves(method, readings) {
		problem.Message += " " + fmt.Sprintf(hint, models.Quote(other))
	}
	return problem
}

func withoutTrailingSlash(segments []string) []string {
	if last := len(segments) - 1; last > 0 && segments[last] == "" {
		return segments[:last]
	}
	return segments
}

func withTrailingSlash(segments []string) []string { return append(slices.Clip(segments), "") }

var (
	errMalformedPath = models.Errorf(models.BadRequest,
		"The path must start with a slash, and be UTF-8 text with valid percent-encoding "+
			"and no control character, backslash or #.")
	errDotSegment = models.Errorf(models.BadRequest,
		"The path cannot have a dot segment or two slashes in a row, however they are encoded.")
)

// readingsOf returns the ways to split a path into segments. The first reading follows RFC 3986.
func readingsOf(path string) ([][]string, error) {
	if !strings.HasPrefix(path, "/") || strings.ContainsAny(path, ` \#?`) {
		return nil, errMalformedPath
	}
	if strings.Contains(path, "//") {
		return nil, errDotSegment
	}
	raw := strings.Split(path[1:], "/")
	readings := [][]string{raw}
	if strings.ContainsFunc(path, func(r rune) bool { return r == '%' || r == ';' || r < ' ' || r > '~' }) {
		var err error
		if readings, err = encodedReadings(raw); err != nil {
			return nil, err
		}
	}
	for _, reading := range readings {
		if slices.ContainsFunc(reading, isDots) {
			return nil, errDotSegment
		}
		// Many routers ignore a trailing slash.
		if last := len(reading) - 1; last > 0 && reading[last] == "" {
			readings = append(readings, reading[:last])
		}
	}
	return readings, nil
}

// encodedReadings returns the readings of a path that has percent-encoding, a semicolon or an unusual character.
func encodedReadings(raw []string) ([][]string, error) {
	decoded := make([]string, len(raw))
	for i, segment := range raw {
		text, err := url.PathUnescape(segment)
		if err != nil {
			return nil, errMalformedPath
		}
		if !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) {
			return nil, errMalformedPath
		}
		decoded[i] = text
	}
	readings := [][]string{decoded, raw}
	whole := strings.Join(decoded, "/")
	for range maxDecodings {
		// WSGI and nginx decode a path before they split it. IIS treats a backslash as a slash.
		// Some servers convert full-width characters to ASCII.
		readings = append(readings, splitLoosely(whole, "/"), splitLoosely(norm.NFKC.String(whole), `/\`))
		again := unescapeLoosely(whole)
		if again == whole {
			// Java's servers drop what follows a semicolon, and a proxy that decodes lets a ? or # end the path.
			for _, reading := range readings {
				readings = append(readings, withoutParameters(reading))
			}
			before, _, _ := strings.Cut(strings.ReplaceAll(whole, "#", "?"), "?")
			return append(readings, splitLoosely(before, `/\`)), nil
		}
		whole = again
	}
	return nil, errMalformedPath
}

func splitLoosely(path, separators string) []string {
	segments := strings.FieldsFunc(path, func(r rune) bool { return strings.ContainsRune(separators, r) })
	if len(segments) == 0 {
		return []string{""}
	}
	return segments
}

func withoutParameters(segments []string) (bare []string) {
	for _, segment := range segments {
		name, _, _ := strings.Cut(segment, ";")
		name = strings.TrimSpace(name)
		if name != "" {
			bare = append(bare, name)
		}
	}
	if len(bare) == 0 {
		return []string{""}
	}
	return bare
}

// unescapeLoosely decodes what can be decoded, and leaves any other percent sign as it is.
func unescapeLoosely(text string) string {
	var decoded strings.Builder
	for i := 0; i < len(text); i++ {
		if text[i] == '%' && i+3 <= len(text) {
			if character, err := url.PathUnescape(text[i : i+3]); err == nil {
				decoded.WriteString(character)
				i += 2
				continue
			}
		}
		decoded.WriteByte(text[i])
	}
	return decoded.String()
}

// isDots reports whether a segment is "." or "..". It ignores spaces and control characters
// around the dots, because some servers drop those characters.
func isDots(segment string) bool {
	segment = strings.TrimFunc(segment, func(r rune) bool { return r <= ' ' })
	return segment == "." || segment == ".."
}
