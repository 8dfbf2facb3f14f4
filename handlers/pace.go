package handlers

import "github.com/labstack/echo/v4"

// PaceWrite counts the request against the rate limit on management writes, and returns an error if the
// limit is reached. The server calls PaceWrite before every route that writes. A handler calls it only where
// the route table cannot decide: on a GET that stores something, or on a route where only some inputs end access.
func PaceWrite(c echo.Context) error {
	decision := ExchangeOf(c).Decision
	if decision == nil {
		return nil // Routes that take no credential are limited by the client's IP address.
	}
	return decision.PaceWrite(c.Request().Context())
}
