package operator

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"keyward/internal/catalog"
	"keyward/models"
)

// listedCallers is about how many callers all deprecated routes list together.
const listedCallers = 300

// RetiredRoutes returns the deprecated routes with their callers of the last 30 days, the most called first.
func (s *Service) RetiredRoutes(ctx context.Context, actor models.Actor) (retired []models.RetiredRoute, err error) {
	var names []string
	for _, route := range s.Catalog.Routes {
		if route.Retirement != nil {
			names = append(names, route.Name())
			retired = append(retired, models.RetiredRoute{
				Method:     route.Method,
				Path:       route.Path,
				Retirement: *route.Retirement,
				Public:     route.Access == catalog.Public,
			})
		}
	}
	callers, err := s.Rollups.CallersOf(ctx, actor, names)
	if err != nil {
		return nil, err
	}
	maps.DeleteFunc(callers, func(_ string, ofRoute []*models.RouteCaller) bool { return len(ofRoute) == 0 })
	var listed []*models.RouteCaller
	for i, name := range names {
		slices.SortFunc(callers[name], func(a, b *models.RouteCaller) int {
			return cmp.Or(b.LastDay.Compare(a.LastDay), cmp.Compare(b.Requests, a.Requests))
		})
		for _, caller := range callers[name] {
			retired[i].AllCallers++
			retired[i].Requests += caller.Requests
			if len(retired[i].Callers) <= listedCallers/len(callers) {
				retired[i].Callers = append(retired[i].Callers, caller)
				listed = append(listed, caller)
			}
		}
	}
	slices.SortStableFunc(retired, func(a, b models.RetiredRoute) int { return cmp.Compare(b.Requests, a.Requests) })
	return retired, s.nameCallers(ctx, listed)
}

func (s *Service) nameCallers(ctx context.Context, callers []*models.RouteCaller) error {
	var accountIDs, keyIDs []string
	for _, caller := range callers {
		accountIDs, keyIDs = append(accountIDs, caller.AccountID), append(keyIDs, caller.KeyID)
	}
	var keys []models.Match
	if err := s.keys(ctx).Where("found.id IN ?", keyIDs).Scan(&keys).Error; err != nil {
		return err
	}
	names, err := s.namesOf(ctx, accountIDs)
	for _, key := range keys {
		names[key.ID] = key.Name
	}
	for _, caller := range callers {
		caller.AccountName, caller.KeyName = names[caller.AccountID], names[caller.KeyID]
	}
	return err
}
