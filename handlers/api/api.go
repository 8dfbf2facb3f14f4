// Package api holds the JSON handlers of /api/v1. The OpenAPI description declares who may call each
// route, and the guard enforces that before a handler runs.
package api

import (
	"context"
	"net/http"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/models"
)

type listBody[T any] struct {
	Data        []T     `json:"data"`
	NextCursor  *string `json:"next_cursor"`
	MissingRows int64   `json:"missing_rows,omitempty"`
}

// list sends one page of a list. It reads the limit and the cursor from the query, gets the rows from fetch,
// and converts each row to its JSON form with present.
func list[Row, Body any](
	c echo.Context,
	fetch func(models.PageRequest) (models.Page[Row], error),
	present func(*Row) Body,
) error {
	request, err := handlers.PageRequest(c)
	if err != nil {
		return err
	}
	page, err := fetch(request)
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, presentPage(page, present))
}

func presentPage[Row, Body any](page models.Page[Row], present func(*Row) Body) listBody[Body] {
	return listBody[Body]{
		Data:        presentAll(page.Items, present),
		NextCursor:  nullIfEmpty(page.NextCursor),
		MissingRows: page.Missing,
	}
}

// presentAll converts rows to their JSON form. It never returns nil, which JSON would show as null.
func presentAll[Row, Body any](rows []Row, present func(*Row) Body) []Body {
	bodies := make([]Body, len(rows))
	for i := range rows {
		bodies[i] = present(&rows[i])
	}
	return bodies
}

// byID serves the routes whose only input is the id in their path.
func byID[Row, Body any](
	act func(context.Context, models.Actor, string) (*Row, error),
	present func(*Row) Body,
) echo.HandlerFunc {
	return func(c echo.Context) error {
		row, err := act(c.Request().Context(), handlers.Actor(c), c.Param("id"))
		if err != nil {
			return err
		}
		return c.JSON(http.StatusOK, present(row))
	}
}

// created responds to a POST with 201, the new resource, and a Location header.
func created(c echo.Context, id string, body any) error {
	c.Response().Header().Set(echo.HeaderLocation, c.Request().URL.EscapedPath()+"/"+id)
	return c.JSON(http.StatusCreated, body)
}

func nullIfEmpty(text string) *string {
	if text == "" {
		return nil
	}
	return &text
}
