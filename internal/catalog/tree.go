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

// tree holds one method's routes, a segment of their paths at each level.
type tree struct {
	route    *Route
	literals map[string]*tree
	// folded has the literals again, in lower case.
	folded map[string][]*tree
	// patterns are segments such as {sha}.{diffType}, the one with the most fixed text first.
	patterns  []*pattern
	parameter *tree
	// rest takes all that is left of a path.
	rest *tree
}

type pattern struct {
	shape         string
	exact, folded *regexp.Regexp
	next          tree
}

// place returns where a template's route belongs, growing the tree to there.
func (t *tree) place(template string) (*tree, error) {
	segments := strings.Split(strings.TrimPrefix(template, "/"), "/")
	for i, segment := range segments {
		shape := variable.ReplaceAllString(segment, "\x00")
		if decoded, err := url.PathUnescape(shape); err == nil {
			shape = decoded
		}
		switch last := i == len(segments)-1; {
		case strings.ContainsAny(shape, "{}"):
			return nil, fmt.Errorf("the braces in the path %s do not pair up", models.Quote(template))
		case (segment == "" && !last) || isDots(strings.ReplaceAll(shape, "\x00", "x")):
			return nil, fmt.Errorf("the path %s has an empty or dot segment, which no request may have", models.Quote(template))
		case last && shape == "\x00" && models.TakesRest(strings.Trim(segment, "{}")):
			t.rest = cmp.Or(t.rest, &tree{})
			t = t.rest
		case shape == "\x00":
			t.parameter = cmp.Or(t.parameter, &tree{})
			t = t.parameter
		case strings.Contains(shape, "\x00"):
			t = t.withPattern(shape)
		default:
			t = t.withLiteral(shape)
		}
	}
	return t, nil
}

func (t *tree) withLiteral(text string) *tree {
	if t.literals == nil {
		t.literals, t.folded = map[string]*tree{}, map[string][]*tree{}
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
	expression := "(?s)^" + strings.ReplaceAll(regexp.QuoteMeta(strings.ToValidUTF8(shape, "\ufffd")), "\x00", ".+") + "$"
	added := &pattern{shape: shape, exact: regexp.MustCompile(expression), folded: regexp.MustCompile("(?i)" + expression)}
	fixed := func(p *pattern) int { return len(p.shape) - strings.Count(p.shape, "\x00") }
	t.patterns = append(t.patterns, added)
	slices.SortStableFunc(t.patterns, func(a, b *pattern) int { return cmp.Or(fixed(b)-fixed(a), len(b.shape)-len(a.shape)) })
	return &added.next
}

// find prefers, from the left, a literal to a pattern to a parameter. It visits no branch twice.
func (t *tree) find(segments []string, anyCase bool) *Route {
	if t == nil {
		return nil
	} else if len(segments) == 0 {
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
