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
	// multipartOverhead leaves room for the other parts of a form whose file has the largest allowed size.
	multipartOverhead = 64 << 10
)

// ReadBody returns a JSON or form body. Later calls for the same request return the same bytes.
func ReadBody(c echo.Context) ([]byte, error) { return readUpTo(c, maxBodySize, "The body") }

// ReadUpload is ReadBody for a multipart form with a file.
func ReadUpload(c echo.Context) ([]byte, error) {
	return readUpTo(c, models.MaxUploadSize+multipartOverhead, "An upload")
}

// readUpTo reads the body, and refuses it as soon as it passes limit bytes. The error message starts with subject.
func readUpTo(c echo.Context, limit int64, subject string) ([]byte, error) {
	request, exchange := c.Request(), ExchangeOf(c)
	if exchange.body != nil {
		return exchange.body, nil
	}
	tooLarge := func() error {
		return models.Errorf(models.PayloadTooLarge, "%s can be at most %d MiB.", subject, limit>>20)
	}
	if request.ContentLength > limit {
		return nil, tooLarge()
	}
	body, err := io.ReadAll(http.MaxBytesReader(c.Response().Writer, request.Body, limit))
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return nil, tooLarge()
	}
	if err != nil {
		return nil, models.ErrBodyBroken
	}
	exchange.body = body
	return body, nil
}

// PageRequest reads a list's limit and cursor from the query.
func PageRequest(c echo.Context) (models.PageRequest, error) {
	request := models.PageRequest{Cursor: models.Trim(c.QueryParam("cursor"))}
	text := models.Trim(c.QueryParam("limit"))
	if text == "" {
		return request, nil
	}
	limit, err := strconv.Atoi(text)
	valid := err == nil && limit >= 1 && limit <= models.MaxPageSize
	if !valid {
		return request, models.Invalid("limit", "The limit must be a whole number from 1 to %d.", models.MaxPageSize)
	}
	request.Limit = limit
	return request, nil
}
