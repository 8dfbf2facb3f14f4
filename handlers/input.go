package handlers

import (
	"errors"
	"io"
	"net/http"
	"strconv"

	"github.com/labstack/echo/v4"

	"keyward/models"
)

// MaxBodySize is the largest JSON or form body, in bytes.
const MaxBodySize = 1 << 20

// ReadBody returns a request's body, or refuses one of more than limit bytes
// without reading past the limit.
func ReadBody(c echo.Context, limit int64) ([]byte, error) {
	request := c.Request()
	if request.ContentLength > limit {
		return nil, tooLarge(limit)
	}
	body, err := io.ReadAll(http.MaxBytesReader(c.Response().Writer, request.Body, limit))
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return nil, tooLarge(limit)
	} else if err != nil {
		return nil, models.Errorf(models.BadRequest, "The body did not arrive whole.")
	}
	return body, nil
}

func tooLarge(limit int64) error {
	return models.Errorf(models.PayloadTooLarge, "The body can be at most %d MiB.", limit>>20)
}

// PageRequest reads a list's limit and cursor from the query.
func PageRequest(c echo.Context) (models.PageRequest, error) {
	request := models.PageRequest{Cursor: models.Trim(c.QueryParam("cursor"))}
	if text := models.Trim(c.QueryParam("limit")); text != "" {
		limit, err := strconv.Atoi(text)
		if err != nil || limit < 1 || limit > models.MaxPageSize {
			return request, models.Invalid("limit", "The limit must be a whole number from 1 to %d.", models.MaxPageSize)
		}
		request.Limit = limit
	}
	return request, nil
}
