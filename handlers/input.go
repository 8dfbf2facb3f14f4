package handlers

import (
	"errors"
	"io"
	"net/http"
	"strconv"

	"github.com/labstack/echo/v4"

	"keyward/models"
)

const (
	maxBodySize = 1 << 20
	// multipartOverhead leaves room around a file of the largest size for the form's other parts.
	multipartOverhead = 64 << 10
)

// ReadBody returns a JSON or form body. It can be called again.
func ReadBody(c echo.Context) ([]byte, error) { return readUpTo(c, maxBodySize, "The body") }

// ReadUpload is ReadBody for a multipart form with a file.
func ReadUpload(c echo.Context) ([]byte, error) {
	return readUpTo(c, models.MaxUploadSize+multipartOverhead, "An upload")
}

// readUpTo refuses more than limit bytes without reading past the limit.
func readUpTo(c echo.Context, limit int64, what string) ([]byte, error) {
	request, exchange := c.Request(), ExchangeOf(c)
	if exchange.body != nil {
		return exchange.body, nil
	}
	tooLarge := func() error {
		return models.Errorf(models.PayloadTooLarge, "%s can be at most %d MiB.", what, limit>>20)
	}
	if request.ContentLength > limit {
		return nil, tooLarge()
	}
	body, err := io.ReadAll(http.MaxBytesReader(c.Response().Writer, request.Body, limit))
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return nil, tooLarge()
	} else if err != nil {
		return nil, models.ErrBodyBroken
	}
	exchange.body = body
	return body, nil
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
