package guard

import (
	"cmp"
	"context"
	"net/http"
	"slices"

	"keyward/internal/catalog"
)

// VerifyRequest is a request that reached another server, which asks whether to serve it.
type VerifyRequest struct {
	Request
	// Method and URI find the route. With no URI, only the rest is asked.
	Method, URI string
	// Scopes are needed besides the route's. Cost, if given, is in place of its.
	Scopes []string
	Cost   *int64
}

// Verify runs the checks for a door that sees no response. An admitted request is counted and charged for good.
func (g *Guard) Verify(ctx context.Context, routes *catalog.Catalog, question VerifyRequest) (*Decision, error) {
	route, err := question.route(routes)
	if err != nil {
		return g.IdentifyKey(ctx, question.Credential), err
	}
	question.Route, question.unanswered = route, true
	question.askedScopes = question.Scopes
	d, err := g.Check(ctx, question.Request)
	defer d.Release()
	if err == nil {
		err = d.PrepareForward(ctx, nil, 0)
	}
	if err == nil {
		d.KeepCount()
	}
	return d, err
}

func (q *VerifyRequest) route(routes *catalog.Catalog) (route *catalog.Route, err error) {
	route = &catalog.Route{Method: http.MethodGet}
	if q.URI != "" {
		if route, err = routes.MatchRequest(q.Method, q.URI, q.Header); err != nil {
			return nil, err
		}
	}
	if len(q.Scopes) == 0 && q.Cost == nil {
		return route, nil
	}
	stricter := *route
	stricter.Cost, stricter.Scopes = *cmp.Or(q.Cost, &route.Cost), nil
	if len(q.Scopes) > 0 || stricter.Cost > 0 {
		stricter.Access = catalog.Scoped
	}
	for _, alternative := range route.Scopes {
		stricter.Scopes = append(stricter.Scopes, slices.Concat(alternative, q.Scopes))
	}
	if stricter.Scopes == nil {
		stricter.Scopes = [][]string{q.Scopes}
	}
	return &stricter, nil
}
