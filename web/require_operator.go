package web

import (
	"github.com/labstack/echo/v4"

	"keyward/handlers"
)

// requireOperator refuses other users before an operator's page does any work. The services check this too,
// but a form's id is stored before its service is called, and the operator's forms have no rate limit.
func requireOperator(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		if err := handlers.Actor(c).RequireOperator(); err != nil {
			return err
		}
		return next(c)
	}
}
