package catalog

import (
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"keyward/models"
)

// wildcard replaces each placeholder in a segment. A path cannot contain this character.
const wildcard = "\x00"

// segmentKind says what a segment of a path template matches. The kinds go from the narrowest to the widest.
type segmentKind int

const (
	literalSegment   segmentKind = iota // orders
	mixedSegment                        // {sha}.{kind}
	parameterSegment                    // {id}
	restSegment                         // {path...}
)

type segment struct {
	kind segmentKind
	// text is the segment as it is written. shape is the decoded text, with a wildcard for each placeholder.
	text, shape string
}

// covers reports whether s matches every value that other matches.
func (s segment) covers(other segment) bool {
	if s.kind == mixedSegment {
		return regexp.MustCompile(expressionFor(s.shape)).MatchString(other.shape)
	}
	return s.shape == other.shape || (s.kind >= parameterSegment && other.shape != "")
}

// expressionFor returns the regular expression for the shape of a mixed segment.
func expressionFor(shape string) string {
	quoted := regexp.QuoteMeta(strings.ToValidUTF8(shape, "\ufffd"))
	return "(?s)^" + strings.ReplaceAll(quoted, wildcard, ".+") + "$"
}

// template is a parsed path such as /orders/{id}. It has at least one segment.
type template []segment

func parseTemplate(path string) (parsed template, err error) {
	texts := strings.Split(strings.TrimPrefix(path, "/"), "/")
	for i, text := range texts {
		shape := placeholder.ReplaceAllString(text, wildcard)
		if decoded, err := url.PathUnescape(shape); err == nil {
			shape = decoded
		}
		last := i == len(texts)-1
		kind := literalSegment
		switch {
		case strings.ContainsAny(shape, "{}"):
			return nil, fmt.Errorf("the braces in the path %s do not pair up", models.Quote(path))
		case (text == "" && !last) || isDots(strings.ReplaceAll(shape, wildcard, "x")):
			return nil, fmt.Errorf("the path %s has an empty or dot segment, which no request may have",
				models.Quote(path))
		case last && shape == wildcard && models.TakesRest(strings.Trim(text, "{}")):
			kind = restSegment
		case shape == wildcard:
			kind = parameterSegment
		case strings.Contains(shape, wildcard):
			kind = mixedSegment
		}
		parsed = append(parsed, segment{kind: kind, text: text, shape: shape})
	}
	return parsed, nil
}

func (t template) String() string {
	var path strings.Builder
	for _, segment := range t {
		path.WriteString("/" + segment.text)
	}
	return path.String()
}

func (t template) shapes() []string {
	shapes := make([]string, len(t))
	for i, segment := range t {
		shapes[i] = segment.shape
	}
	return shapes
}

func (t template) takesRest() bool { return t[len(t)-1].kind == restSegment }

// hasShapeOf reports whether two templates differ only in how their parameters are written.
func (t template) hasShapeOf(other template) bool {
	return slices.EqualFunc(t, other, func(a, b segment) bool { return a.shape == b.shape })
}

// matchesSameAs reports whether two templates match exactly the same paths.
func (t template) matchesSameAs(other template) bool {
	return t.hasShapeOf(other) && t.takesRest() == other.takesRest()
}

// contains reports whether every path of other is below t. The last segment of t must take the rest.
func (t template) contains(other template) bool {
	prefix := t[:len(t)-1]
	return len(other) > len(prefix) && slices.EqualFunc(prefix, other[:len(prefix)], segment.covers)
}

// intersect returns the template of the paths that both templates match, or nil if there are none.
// Where both have a parameter, the result has the parameter of t.
func (t template) intersect(other template) (common template) {
	for i := range min(len(t), len(other)) {
		switch {
		case other[i].kind == restSegment:
			return append(common, t[i:]...)
		case t[i].kind == restSegment:
			return append(common, other[i:]...)
		case other[i].covers(t[i]):
			common = append(common, t[i])
		case t[i].covers(other[i]):
			common = append(common, other[i])
		default:
			return nil
		}
	}
	if len(t) != len(other) {
		return nil
	}
	return common
}

// kindAt returns the kind of segment that matches position i of a path.
// The end of a path counts as a literal, because it matches only one thing.
func (t template) kindAt(i int) segmentKind {
	switch {
	case i < len(t):
		return t[i].kind
	case t.takesRest():
		return restSegment
	default:
		return literalSegment
	}
}
