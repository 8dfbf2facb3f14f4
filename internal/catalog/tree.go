package catalog

import (
	"cmp"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"keyward/models"
)

// wildcard replaces each placeholder in a segment. A path cannot contain this character.
const wildcard = "\x00"

// tree holds one method's routes. Each level of the tree is one segment of their paths.
type tree struct {
	route    *Route
	literals map[string]*tree
	// folded holds the same literals by their lower-case spelling.
	folded map[string][]*tree
	// patterns are segments such as {sha}.{diffType}. The pattern with the most fixed text comes first.
	patterns  []*pattern
	parameter *tree
	// rest matches all remaining segments of a path.
	rest *tree
}

type pattern struct {
	// shape is the segment with a wildcard for each placeholder.
	shape         string
	exact, folded *regexp.Regexp
	next          tree
}

// insert returns the subtree for a path template, and creates the subtree if necessary.
func (t *tree) insert(template string) (*tree, error) {
	segments := strings.Split(strings.TrimPrefix(template, "/"), "/")
	for i, segment := range segments {
		shape := placeholder.ReplaceAllString(segment, wildcard)
		if decoded, err := url.PathUnescape(shape); err == nil {
			shape = decoded
		}
		last := i == len(segments)-1
		switch {
		case strings.ContainsAny(shape, "{}"):
			return nil, fmt.Errorf("the braces in the path %s do not pair up", models.Quote(template))
		case (segment == "" && !last) || isDots(strings.ReplaceAll(shape, wildcard, "x")):
			return nil, fmt.Errorf("the path %s has an empty or dot segment, which no request may have",
				models.Quote(template))
		case last && shape == wildcard && models.TakesRest(strings.Trim(segment, "{}")):
			t.rest = cmp.Or(t.rest, &tree{})
			t = t.rest
		case shape == wildcard:
			t.parameter = cmp.Or(t.parameter, &tree{})
			t = t.parameter
		case strings.Contains(shape, wildcard):
			t = t.withPattern(shape)
		default:
			t = t.withLiteral(shape)
		}
	}
	return t, nil
}

func (t *tree) withLiteral(text string) *tree {
	if t.literals == nil {
		t.literals = map[string]*tree{}
		t.folded = map[string][]*tree{}
	}
	if t.literals[text] == nil {
		t.literals[text] = &tree{}
		t.folded[strings.ToLower(text)] = append(t.folded[strings.ToLower(text)], t.literals[text])
	}
	return t.literals[text]
}

func (t *tree) withPattern(shape string) *tree {
	if i := slices.IndexFunc(t.patterns, func(p *pattern) bool { return p.shape == shape }); i >= 0 {
		return &t.patterns[i].next
	}
	quoted := regexp.QuoteMeta(strings.ToValidUTF8(shape, "\ufffd"))
	expression := "(?s)^" + strings.ReplaceAll(quoted, wildcard, ".+") + "$"
	added := &pattern{
		shape:  shape,
		exact:  regexp.MustCompile(expression),
		folded: regexp.MustCompile("(?i)" + expression),
	}
	fixedLength := func(p *pattern) int { return len(p.shape) - strings.Count(p.shape, wildcard) }
	t.patterns = append(t.patterns, added)
	slices.SortStableFunc(t.patterns, func(a, b *pattern) int {
		return cmp.Or(fixedLength(b)-fixedLength(a), len(b.shape)-len(a.shape))
	})
	return &added.next
}

// find returns the route that matches the segments, or nil. At each segment, from left to right,
// it tries a literal, then the patterns, and then a parameter. It visits no branch twice.
func (t *tree) find(segments []string, anyCase bool) *Route {
	if t == nil {
		return nil
	}
	if len(segments) == 0 {
		return t.route
	}
	segment, others := segments[0], segments[1:]
	candidates := []*tree{t.literals[segment]}
	if anyCase && t.folded != nil {
		candidates = t.folded[strings.ToLower(segment)]
	}
	for _, next := range candidates {
		if route := next.find(others, anyCase); route != nil {
			return route
		}
	}
	for _, p := range t.patterns {
		if p.exact.MatchString(segment) || (anyCase && p.folded.MatchString(segment)) {
			if route := p.next.find(others, anyCase); route != nil {
				return route
			}
		}
	}
	if route := t.parameter.find(others, anyCase); route != nil && segment != "" {
		return route
	}
	return t.rest.find(nil, anyCase)
}
