package paystackfake

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
)

const folderVariable = "KEYWARD_TEST_OPENAPI"

var description = sync.OnceValues(func() (*openapi3.T, error) {
	return openapi3.NewLoader().LoadFromFile(filepath.Join(os.Getenv(folderVariable), "paystack.yaml"))
})

// checker returns the check of one route's requests, which passes all if there is no description to hold them to.
func checker(tb testing.TB, pattern string) func(*http.Request) error {
	tb.Helper()
	if os.Getenv(folderVariable) == "" {
		return func(*http.Request) error { return nil }
	}
	document, err := description()
	if err != nil {
		tb.Fatal(err)
	}
	method, path, _ := strings.Cut(pattern, " ")
	item := document.Paths.Value(path)
	route := &routers.Route{
		Spec:      document,
		Path:      path,
		PathItem:  item,
		Method:    method,
		Operation: item.GetOperation(method),
	}
	return func(r *http.Request) error {
		return openapi3filter.ValidateRequest(r.Context(), &openapi3filter.RequestValidationInput{
			Request:    r,
			Route:      route,
			PathParams: map[string]string{"reference": r.PathValue("reference")},
			Options: &openapi3filter.Options{
				AuthenticationFunc:  openapi3filter.NoopAuthenticationFunc,
				SkipSettingDefaults: true,
			},
		})
	}
}
