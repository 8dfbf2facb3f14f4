package analytics

import (
	"context"
	"database/sql"
	"time"

	"keyward/internal/platform/database"
	"keyward/models"
)

// CallersOf returns, by route, the keys of all accounts that called some routes in LastMonth.
// It reads every key's daily rollups, so its time grows with the number of keys in use.
func (r *Rollups) CallersOf(
	ctx context.Context, actor models.Actor, routes []string,
) (map[string][]*models.RouteCaller, error) {
	if err := actor.RequireOperator(); err != nil || len(routes) == 0 {
		return nil, err
	}
	if err := r.catchUp(ctx); err != nil {
		return nil, err
	}
	callers := map[string][]*models.RouteCaller{}
	for _, route := range routes {
		callers[route] = nil
	}
	known := map[[3]string]*models.RouteCaller{}
	days := bucketsOf(models.Day, LastMonth.Period(r.clock.Now()))
	const ofKeys = `SELECT start, account_id, key_id, routes FROM rollups
		WHERE span = ? AND start >= ? AND account_id <> ? AND key_id <> ? ORDER BY start`
	query := r.db.Read(ctx).Raw(ofKeys, days.span, days.from, wholeService, wholeAccount)
	called := groups{}
	err := database.EachRow(query, func(rows *sql.Rows) error {
		var start int64
		var accountID, keyID string
		var encoded sql.RawBytes
		if err := rows.Scan(&start, &accountID, &keyID, &encoded); err != nil {
			return err
		}
		clear(called)
		d := decoder{countsOnly: true} // One damaged rollup must not hide all other callers.
		d.addGroups(called, encoded)
		for route, calls := range called {
			if _, isWanted := callers[route]; !isWanted || calls.requests == 0 {
				continue
			}
			id := [3]string{route, accountID, keyID}
			if known[id] == nil {
				known[id] = &models.RouteCaller{AccountID: accountID, KeyID: keyID}
				callers[route] = append(callers[route], known[id])
			}
			known[id].Requests += calls.requests
			known[id].LastDay = time.Unix(start, 0).UTC()
		}
		return nil
	})
	return callers, err
}
