package handlers

import (
	"bufio"

	"github.com/labstack/echo/v4"

	"keyward/internal/accounts/export"
	"keyward/models"
)

// SendExport responds with the archive of the actor's account.
func SendExport(c echo.Context, exports *export.Service, actor models.Actor) error {
	out := bufio.NewWriterSize(Download{
		Context:     c,
		Filename:    actor.AccountID + ".zip",
		ContentType: "application/zip",
		Recheck:     actor.Authority.Reauthorize,
	}, 64<<10)
	if err := exports.Write(c.Request().Context(), actor, out); err != nil {
		return err
	}
	return out.Flush()
}
