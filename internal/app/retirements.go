package app

import (
	"context"
	"fmt"
	"time"
)

// deprecatedFact starts the name of the fact that says when a route was first seen to be deprecated.
const deprecatedFact = "deprecated "

// dateRetirements gives each deprecated route the time at which any server first saw its mark.
func (a *App) dateRetirements(ctx context.Context) error {
	now := a.Clock.Now().Format(time.RFC3339)
	wanted := map[string]string{}
	for _, route := range a.Guarded.Routes {
		if route.Retirement != nil {
			wanted[route.Name()] = now
		}
	}
	stored, err := a.DB.KeepFacts(ctx, deprecatedFact, wanted)
	if err != nil {
		return err
	}
	for _, route := range a.Guarded.Routes {
		if route.Retirement != nil {
			if route.Retirement.Since, err = time.Parse(time.RFC3339, stored[route.Name()]); err != nil {
				return fmt.Errorf("read when %s was deprecated: %w", route.Name(), err)
			}
		}
	}
	return nil
}
