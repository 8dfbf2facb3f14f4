package handlers

import "github.com/labstack/echo/v4"

// PaceWrite counts the request as a management write, and returns a refusal if there have been too many.
// The server calls it before every route that writes. A handler calls it only where the route table cannot tell:
// on a GET that stores something, or on a route that ends access with some inputs and not with others.
func PaceWrite(c echo.Context) error {
	decision := ExchangeOf(c).Decision
	if decision == nil {
		return nil // Routes that take no credential are paced by the client's address.
	}
	return decision.PaceWrite(c.Request().Context())
}
