package catalog

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/getkin/kin-openapi/openapi3"

	"keyward/models"
)

// extensions is what an operation can say to Keyward.
type extensions struct {
	Scopes      []string `json:"x-keyward-scopes"`
	Public      bool     `json:"x-keyward-public"`
	Session     bool     `json:"x-keyward-session"`
	Personal    bool     `json:"x-keyward-personal"`
	OwnUser     bool     `json:"x-keyward-own-user"`
	Free        bool     `json:"x-keyward-free"`
	OwnerOnly   bool     `json:"x-keyward-owner-only"`
	Cost        uint32   `json:"x-keyward-cost"`
	RateLimit   *uint32  `json:"x-keyward-rate-limit"`
	Idempotency string   `json:"x-keyward-idempotency"`
}

func extensionsOf(operation *openapi3.Operation) (own extensions, err error) {
	encoded, err := json.Marshal(operation.Extensions)
	if err == nil {
		err = json.Unmarshal(encoded, &own)
	}
	switch wrong, wrongType := errors.AsType[*json.UnmarshalTypeError](err); {
	case wrongType:
		err = fmt.Errorf("%s cannot be a %s", wrong.Field, wrong.Value)
	case own.RateLimit != nil && *own.RateLimit == 0:
		err = errors.New("x-keyward-rate-limit must be 1 or more")
	case !slices.Contains([]string{"", "required", "optional"}, own.Idempotency):
		err = errors.New("x-keyward-idempotency must be required or optional")
	}
	return own, err
}

var methodOrder = []string{
	http.MethodGet, http.MethodHead, http.MethodPost, http.MethodPut, http.MethodPatch,
	http.MethodDelete, http.MethodOptions, http.MethodTrace,
}

// Load reads an OpenAPI 3 description, in JSON or YAML. It follows no reference out of it.
func Load(description []byte) (*Catalog, error) {
	document, err := openapi3.NewLoader().LoadFromData(description)
	if err != nil {
		return nil, fmt.Errorf("read the OpenAPI description: %w", err)
	}
	base, err := document.Servers.BasePath()
	if err != nil {
		return nil, fmt.Errorf("read the OpenAPI description's server URL: %w", err)
	}

	catalog := &Catalog{}
	var problems []error
	paths := document.Paths.Map()
	for _, path := range slices.Sorted(maps.Keys(paths)) {
		for _, method := range methodOrder {
			operation := paths[path].GetOperation(method)
			if operation == nil {
				continue
			}
			route := &Route{Method: method, Path: strings.TrimSuffix(base, "/") + path, Doc: describe(paths[path], operation)}
			route.name = method + " " + route.Path
			if err := route.readRules(operation, document.Security, path); err != nil {
				problems = append(problems, fmt.Errorf("%s %s: %w", method, path, err))
			}
			catalog.Routes = append(catalog.Routes, route)
		}
	}
	catalog.Scopes = scopesOf(catalog.Routes)
	return catalog, errors.Join(problems...)
}

func (r *Route) readRules(operation *openapi3.Operation, security openapi3.SecurityRequirements, path string) error {
	own, err := extensionsOf(operation)
	if err != nil {
		return err
	}
	r.OwnerOnly, r.Cost, r.NeedsIdempotencyKey = own.OwnerOnly, int64(own.Cost), own.Idempotency == "required"
	if own.RateLimit != nil {
		r.PerMinute = models.Limit(*own.RateLimit)
	}
	r.Upload = operation.RequestBody != nil && operation.RequestBody.Value.Content["multipart/form-data"] != nil

	switch required := requiredScopes(*cmp.Or(operation.Security, &security)); {
	case own.OwnUser:
		r.Access = OwnUser
	case own.Personal:
		r.Access = Personal
	case own.Session:
		r.Access = SessionOnly
	case own.Free:
		r.Access = Free
	case own.Public:
		r.Access = Public
	case own.Scopes != nil:
		r.Scopes = [][]string{own.Scopes}
	case len(required) > 0:
		r.Scopes = required
	default:
		r.Scopes = [][]string{{impliedScope(r.Method, path, operation.Tags)}}
	}
	return nil
}

// requiredScopes skips alternatives that name no scope: they would open the route to every key.
func requiredScopes(security openapi3.SecurityRequirements) (alternatives [][]string) {
	for _, requirement := range security {
		if scopes := slices.Concat(slices.Collect(maps.Values(requirement))...); len(scopes) > 0 {
			slices.Sort(scopes)
			alternatives = append(alternatives, slices.Compact(scopes))
		}
	}
	return alternatives
}

func impliedScope(method, path string, tags []string) string {
	resource, _, _ := strings.Cut(strings.TrimPrefix(path, "/"), "/")
	if len(tags) > 0 {
		resource = tags[0]
	}
	if IsSafe(method) {
		return cmp.Or(resource, "api") + ":read"
	}
	return cmp.Or(resource, "api") + ":write"
}

func scopesOf(routes []*Route) []Scope {
	byName := map[string][]*Route{}
	for _, route := range routes {
		for _, name := range slices.Concat(route.Scopes...) {
			if !slices.Contains(byName[name], route) {
				byName[name] = append(byName[name], route)
			}
		}
	}
	var scopes []Scope
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		scopes = append(scopes, Scope{Name: name, Routes: byName[name]})
	}
	return scopes
}
