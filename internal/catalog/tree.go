package catalog

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
)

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
func (t *tree) insert(path template) *tree {
	for _, segment := range path {
		switch segment.kind {
		case restSegment:
			t.rest = cmp.Or(t.rest, &tree{})
			t = t.rest
		case parameterSegment:
			t.parameter = cmp.Or(t.parameter, &tree{})
			t = t.parameter
		case mixedSegment:
			t = t.withPattern(segment.shape)
		case literalSegment:
			t = t.withLiteral(segment.shape)
		}
	}
	return t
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
	expression := expressionFor(shape)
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
func (t *tree) find(segments []string, anyCase bool) *Route { return t.search(segments, anyCase, nil) }

// search is like find, but passes over the routes that accept refuses. A nil accept takes every route.
func (t *tree) search(segments []string, anyCase bool, accept func(*Route) bool) *Route {
	if t == nil {
		return nil
	}
	if len(segments) == 0 {
		if t.route != nil && accept != nil && !accept(t.route) {
			return nil
		}
		return t.route
	}
	segment, others := segments[0], segments[1:]
	candidates := []*tree{t.literals[segment]}
	if anyCase && t.folded != nil {
		candidates = t.folded[strings.ToLower(segment)]
	}
	for _, next := range candidates {
		if route := next.search(others, anyCase, accept); route != nil {
			return route
		}
	}
	for _, p := range t.patterns {
		if p.exact.MatchString(segment) || (anyCase && p.folded.MatchString(segment)) {
			if route := p.next.search(others, anyCase, accept); route != nil {
				return route
			}
		}
	}
	if route := t.parameter.search(others, anyCase, accept); route != nil && segment != "" {
		return route
	}
	return t.rest.search(nil, anyCase, accept)
}
