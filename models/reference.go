package models

import (
	"net/http"
	"slices"
	"strings"
)

// Methods lists the standard methods of routes, in the order in which they are shown.
// An OpenAPI description can add others.
var Methods = []string{
	http.MethodGet, http.MethodHead, http.MethodPost, http.MethodPut, http.MethodPatch,
	http.MethodDelete, http.MethodOptions, http.MethodTrace, "QUERY",
}

// MaxCost is the most credits that one call can cost.
const MaxCost = 1_000_000_000

// SplitScopes returns the scopes in comma-separated lists, sorted and without duplicates.
func SplitScopes(lists ...string) []string {
	scopes := []string{}
	for scope := range strings.SplitSeq(strings.Join(lists, ","), ",") {
		if scope = Trim(scope); scope != "" {
			scopes = append(scopes, scope)
		}
	}
	slices.Sort(scopes)
	return slices.Compact(scopes)
}

// TakesRest reports whether a path parameter matches all the rest of the path.
// Go writes such a parameter as {path...}, AWS as {path+}, FastAPI as {path:path},
// and others as {path*} or {*path}.
func TakesRest(parameter string) bool {
	return strings.HasSuffix(parameter, "...") ||
		strings.HasSuffix(parameter, "+") ||
		strings.HasSuffix(parameter, ":path") ||
		strings.HasSuffix(parameter, "*") ||
		strings.HasPrefix(parameter, "*")
}

// WholeQuery is the Field.In of the console's input for a whole query string.
// The console offers that input for a route whose parameters are not described.
const WholeQuery = "url"

// Operation is what an OpenAPI description tells people about a route, for the reference and the console.
type Operation struct {
	Tag, Summary, Description string
	Parameters                []Field
	// Body lists the request's fields, and Example is one such body, as JSON.
	Body    []Field
	Example string
	Answers []Answer
}

// Field is a parameter, or a field of a body. A nested field's name is its path, such as orders[].service.
type Field struct {
	Name, Type, Description string
	// In is path, query or header for a parameter, and form or file for a part of an upload.
	In       string
	Required bool
	Choices  []string
	Example  string
}

// Answer is one response that a route documents.
type Answer struct {
	Status, Description string
	Fields              []Field
	// Example is a body of the response, as JSON, or empty.
	Example string
}

// APIInfo is what a description says about the API as a whole. The texts are Markdown.
type APIInfo struct {
	Title, Version, Introduction string
	// Tags holds the description of each tag.
	Tags map[string]string
}

// FormName returns the name of the console's input for the field.
func (f Field) FormName() string { return f.In + "-" + f.Name }

// Snippet is sample code that makes a request.
type Snippet struct{ Language, Code string }
