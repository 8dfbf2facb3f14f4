package guard

import (
	"context"
	"net/http"
	"slices"

	"keyward/internal/billing/holds"
	"keyward/internal/catalog"
)

// VerifyRequest describes a request that reached another server, which asks whether it may serve it.
type VerifyRequest struct {
	Request
	// Method and URI find the route. With no URI, any valid credential passes unless Scopes or Cost asks for more.
	Method, URI string
	// Scopes are required in addition to the route's scopes.
	Scopes []string
	// Cost or Reserve, if one of them is set, overrides the route's price.
	Cost, Reserve *int64
	// CanSettle is whether the server that asks can state the real cost later. If not, it is charged the whole reserve.
	CanSettle bool
}

// Verify runs the checks for verify and forward-auth. They never see the answer,
// so an admitted request is counted and charged at once, and is never refunded.
// The exception is a reserve that will be settled.
func (g *Guard) Verify(ctx context.Context, routes *catalog.Catalog, request VerifyRequest) (*Decision, error) {
	route, err := request.findRoute(routes)
	if err != nil {
		return g.IdentifyKey(ctx, request.Credential), err
	}
	request.Route = route
	request.answerUnseen = true
	request.awaitsCost = request.CanSettle && route.Reserve > 0
	request.askedScopes = request.Scopes
	d, err := g.Check(ctx, request.Request)
	defer d.Release()
	if err != nil {
		return d, err
	}
	if !request.awaitsCost {
		err := d.End(holds.Ending{Action: holds.Charge, Cost: d.Reserved()})
		if err != nil && d.Reserved() > 0 {
			return d, err
		}
	}
	d.KeepCount()
	return d, nil
}

// findRoute returns the request's route, with the scopes and the cost that the request adds.
func (r *VerifyRequest) findRoute(routes *catalog.Catalog) (route *catalog.Route, err error) {
	route = &catalog.Route{Method: http.MethodGet}
	if r.URI != "" {
		route, err = routes.MatchRequest(r.Method, r.URI, r.Header)
		if err != nil {
			return nil, err
		}
	}
	if len(r.Scopes) == 0 && r.Cost == nil && r.Reserve == nil {
		return route, nil
	}
	stricter := *route
	if r.Cost != nil {
		stricter.Cost, stricter.Reserve = *r.Cost, 0
	}
	if r.Reserve != nil {
		stricter.Cost, stricter.Reserve = 0, *r.Reserve
	}
	if len(r.Scopes) > 0 || stricter.IsPaid() {
		stricter.Access = catalog.Scoped // Even a public route then needs a caller.
	}
	stricter.Scopes = nil
	for _, alternative := range route.Scopes {
		stricter.Scopes = append(stricter.Scopes, slices.Concat(alternative, r.Scopes))
	}
	if stricter.Scopes == nil {
		stricter.Scopes = [][]string{r.Scopes}
	}
	return &stricter, nil
}
