package web

import (
	"cmp"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"runtime/debug"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/console"
	"keyward/internal/gateway"
	"keyward/models"
)

const maxHeaderSize = 64 << 10

// begin gives a request its id and origin, and the headers that every response has.
func (s *Server) begin(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		c, exchange := handlers.Begin(c)
		request := c.Request()
		exchange.Began = time.Now()
		exchange.RequestID = models.NewRequestID(exchange.Began)
		exchange.AtGateway, exchange.Origin = c.Echo() == s.gateway, s.network.OriginOf(request)
		if exchange.Console = console.IdentityIn(request.Context()); exchange.Console != nil {
			exchange.Origin = exchange.Console.Origin
		}
		setCommonHeaders(c.Response().Header(), exchange)

		if err := next(c); err != nil {
			s.answerError(err, c)
		}
		if s.app.Metrics != nil && isAPI(c) {
			s.measure(c, exchange)
		}
		if s.app.Log.Enabled(request.Context(), slog.LevelDebug) {
			// The route, not the URL, which may hold a set-up token or a misplaced key.
			s.app.Log.DebugContext(request.Context(), "request", "request_id", exchange.RequestID, "method", request.Method,
				"route", c.Path(), "status", c.Response().Status, "ip", exchange.Origin.Address, "took", time.Since(exchange.Began))
		}
		return nil
	}
}

func (s *Server) measure(c echo.Context, exchange *handlers.Exchange) {
	status, code := c.Response().Status, models.Code("")
	if problem := exchange.Problem; problem != nil {
		status, code = problem.Code.Status(), problem.Code
	}
	s.app.Metrics.Request(cmp.Or(exchange.Source, models.FromAPI), status, code, time.Since(exchange.Began).Seconds())
}

// Shared by all responses, which is safe while a header's values are replaced and never written to.
var noSniff, noStore = []string{"nosniff"}, []string{"no-store"}

func setCommonHeaders(header http.Header, exchange *handlers.Exchange) {
	header[echo.HeaderXRequestID] = []string{exchange.RequestID}
	header[echo.HeaderXContentTypeOptions] = noSniff
	// Everywhere, so that no route that shows a secret can forget it.
	header[echo.HeaderCacheControl] = noStore
	if exchange.AtGateway {
		gateway.ForbidNginxCache(header)
	}
}

// answerCORS answers an allowed origin's preflight, which has no key and spends nothing.
func (s *Server) answerCORS(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		if request := c.Request(); isAPI(c) {
			s.app.Format.SetCORS(c.Response().Header(), request.Method, request.Header)
			if s.app.Format.Preflight(request.Method, request.Header) != "" {
				return c.NoContent(http.StatusNoContent)
			}
		}
		return next(c)
	}
}

func recoverPanic(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) (err error) {
		defer func() {
			if cause := recover(); cause != nil {
				err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
			}
		}()
		return next(c)
	}
}

// requireTransport keeps passwords and cookies off plain HTTP, as the guard does
// keys. Health probes carry no secret, and rarely speak TLS.
func requireTransport(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		if err := handlers.ExchangeOf(c).Origin.CheckTransport(); err != nil && c.Path() != healthPath && c.Path() != readyPath {
			return err
		}
		return next(c)
	}
}

func checkHeaderSize(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		if headerSize(c.Request()) > maxHeaderSize {
			return models.Errorf(models.HeadersTooLarge, "The URL and headers can be at most %d KiB together.", maxHeaderSize>>10)
		}
		return next(c)
	}
}

// checkURL refuses what no route of ours could take, so that no handler has to.
func checkURL(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		request := c.Request()
		if strings.HasPrefix(c.Path(), forwardAuthRoot) { // Caddy hands on its client's query, which is not read
			return next(c)
		}
		// Left to Query, a pair that cannot be read would be dropped, and its filter silently with it.
		if request.URL.RawQuery != "" {
			if _, err := url.ParseQuery(request.URL.RawQuery); err != nil {
				return models.Errorf(models.BadRequest, "The URL's query cannot be read. Write a percent sign as %%25 and a semicolon as %%3B.")
			}
		}
		if query, _ := url.QueryUnescape(request.URL.RawQuery); !models.Storable(query) || !models.Storable(request.URL.Path) {
			return models.Errorf(models.BadRequest, "The URL must be UTF-8 text with no NUL character.")
		}
		return next(c)
	}
}

func headerSize(request *http.Request) int {
	size := len(request.RequestURI)
	for name, values := range request.Header {
		for _, value := range values {
			size += len(name) + len(": \r\n") + len(value)
		}
	}
	return size
}
