package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"

	"keyward/internal/catalog"
)

type describedRoute struct {
	pattern *regexp.Regexp
	route   *routers.Route
}

var pathParameter = regexp.MustCompile(`\{\w+\}|:\w+`)

var describedRoutes = sync.OnceValue(func() (routes []describedRoute) {
	text, err := catalog.BuiltinDescription(true, "X-API-Key")
	document, loadErr := openapi3.NewLoader().LoadFromData(text)
	if err := errors.Join(err, loadErr); err != nil {
		panic(err)
	}
	for _, path := range document.Paths.InMatchingOrder() {
		item := document.Paths.Value(path)
		for method, operation := range item.Operations() {
			pattern := regexp.MustCompile(
				"^" + method + " (/api(/sandbox)?/v1)?" + pathParameter.ReplaceAllString(path, "[^/]+") + "$",
			)
			routes = append(
				routes,
				describedRoute{
					pattern,
					&routers.Route{Spec: document, Path: path, PathItem: item, Method: method, Operation: operation},
				},
			)
		}
	}
	return routes
})

// conforms holds every answer that any test gets to the OpenAPI description.
func conforms(request *http.Request, r *reply) error {
	if !strings.HasPrefix(r.header.Get("X-Request-Id"), "req_") {
		return errors.New("the answer has no X-Request-Id")
	}
	for _, described := range describedRoutes() {
		if !described.pattern.MatchString(request.Method + " " + request.URL.Path) {
			continue
		}
		if r.status < 400 && described.route.Operation.Responses.Status(r.status) == nil {
			return fmt.Errorf("the description has no answer %d", r.status)
		}
		return openapi3filter.ValidateResponse(request.Context(), &openapi3filter.ResponseValidationInput{
			RequestValidationInput: &openapi3filter.RequestValidationInput{Request: request, Route: described.route},
			Status:                 r.status, Header: r.header, Body: io.NopCloser(bytes.NewReader(r.body)),
			Options: &openapi3filter.Options{ExcludeResponseBody: r.header.Get("Content-Disposition") != ""},
		})
	}
	return nil
}

func TestDescriptionIsValidAndCoversEveryRoute(t *testing.T) {
	s := onSQLite(t)
	served := s.stranger().
		get("/api/v1/openapi.json").
		want(200).
		has("components.securitySchemes.ApiKey.name", "X-API-Key")
	document, err := openapi3.NewLoader().LoadFromData(served.body)
	check(t, err)
	check(t, document.Validate(t.Context()))

	forPrograms := regexp.MustCompile(`^/(api/|oauth/|auth/|\.well-known/|healthz|readyz)`)
	var described, routed []string
	for path, item := range document.Paths.Map() {
		servers := item.Servers
		if servers == nil {
			servers = document.Servers
		}
		for method := range item.Operations() {
			for _, root := range servers {
				described = append(
					described,
					method+" "+strings.TrimSuffix(root.URL, "/")+pathParameter.ReplaceAllString(path, "*"),
				)
			}
		}
	}
	for _, route := range s.web.Routes() {
		if forPrograms.MatchString(route.Path) && route.Method != http.MethodHead {
			routed = append(routed, route.Method+" "+pathParameter.ReplaceAllString(route.Path, "*"))
		}
	}
	slices.Sort(described)
	slices.Sort(routed)
	equal(t, "described routes", described, routed)
}
