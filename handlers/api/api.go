// Package api answers /api/v1 in JSON. Who may call each route is declared in
// the OpenAPI description, and the guard has enforced it before a handler runs.
package api

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/models"
)

type listBody[T any] struct {
	Data       []T     `json:"data"`
	NextCursor *string `json:"next_cursor"`
}

// list answers with the page that the query asks fetch for, each row as present shows it.
func list[Row, Body any](c echo.Context, fetch func(models.PageRequest) (models.Page[Row], error), present func(*Row) Body) error {
	request, err := handlers.PageRequest(c)
	if err != nil {
		return err
	}
	page, err := fetch(request)
	if err != nil {
		return err
	}
	body := listBody[Body]{Data: make([]Body, len(page.Items)), NextCursor: nullIfEmpty(page.NextCursor)}
	for i := range page.Items {
		body.Data[i] = present(&page.Items[i])
	}
	return c.JSON(http.StatusOK, body)
}

func nullIfEmpty(text string) *string {
	if text == "" {
		return nil
	}
	return &text
}
