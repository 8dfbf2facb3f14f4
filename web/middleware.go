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

// begin is the outermost middleware. It sets the request's id and origin and the common response headers.
// After the handler, it sends the error if there is one, and records the metrics.
func (s *Server) begin(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		c, exchange := handlers.Begin(c)
		request := c.Request()
		exchange.Began = time.Now()
		exchange.RequestID = models.NewRequestID(exchange.Began)
		exchange.AtGateway = c.Echo() == s.gateway
		exchange.Origin = s.network.OriginOf(request)
		exchange.Console = console.IdentityIn(request.Context())
		if exchange.Console != nil {
			exchange.Origin = exchange.Console.Origin
		}
		setCommonHeaders(c.Response().Header(), exchange)

		if s.app.Metrics != nil && isAPI(c) {
			// The call is deferred because sendError may panic to abort the connection.
			defer s.recordMetrics(c, exchange)
		}
		if err := next(c); err != nil {
			s.sendError(err, c)
		}
		if s.app.Log.Enabled(request.Context(), slog.LevelDebug) {
			// The route is logged instead of the URL, which may hold a set-up token or a misplaced key.
			s.app.Log.DebugContext(request.Context(), "request",
				"request_id", exchange.RequestID,
				"method", request.Method,
				"route", c.Path(),
				"status", c.Response().Status,
				"ip", exchange.Origin.Address,
				"took", time.Since(exchange.Began))
		}
		return nil
	}
}

func (s *Server) recordMetrics(c echo.Context, exchange *handlers.Exchange) {
	status, code := c.Response().Status, models.Code("")
	if problem := exchange.Problem; problem != nil {
		status, code = problem.Code.Status(), problem.Code
	}
	s.app.Metrics.Request(cmp.Or(exchange.Source, models.FromAPI), status, code, time.Since(exchange.Began).Seconds())
}

// All responses share these slices to save allocations. Code may replace them in a header, but must not modify them.
var noSniff, noStore = []string{"nosniff"}, []string{"no-store"}

func setCommonHeaders(header http.Header, exchange *handlers.Exchange) {
	header[echo.HeaderXRequestID] = []string{exchange.RequestID}
	header[echo.HeaderXContentTypeOptions] = noSniff
	// Caching is off by default, so that a route that shows a secret cannot forget to turn it off.
	header[echo.HeaderCacheControl] = noStore
	if exchange.AtGateway {
		gateway.ForbidNginxCache(header)
	}
}

// handleCORS sets the CORS headers of API responses, and answers the preflight of an allowed origin.
// A preflight has no key and counts against no limit.
func (s *Server) handleCORS(next echo.HandlerFunc) echo.HandlerFunc {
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

// requireHTTPS keeps passwords and cookies off plain HTTP, as the guard does for keys.
// Health probes are exempt, because they carry no secret and rarely use TLS.
func requireHTTPS(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		if c.Path() == healthPath || c.Path() == readyPath || c.Path() == keysReadyPath {
			return next(c)
		}
		if err := handlers.ExchangeOf(c).Origin.CheckTransport(); err != nil {
			return err
		}
		return next(c)
	}
}

func checkHeaderSize(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		if headerSize(c.Request()) > maxHeaderSize {
			return models.Errorf(models.HeadersTooLarge,
				"The URL and headers can be at most %d KiB together.", maxHeaderSize>>10)
		}
		return next(c)
	}
}

// checkURL refuses a URL that cannot be parsed or stored, so that handlers need not check for that.
func checkURL(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		request := c.Request()
		// Caddy passes on its client's query, which forward auth does not read.
		if strings.HasPrefix(c.Path(), forwardAuthRoot) {
			return next(c)
		}
		// URL.Query silently drops a parameter that it cannot parse, so a filter would be ignored.
		if request.URL.RawQuery != "" {
			if _, err := url.ParseQuery(request.URL.RawQuery); err != nil {
				return models.Errorf(models.BadRequest,
					"The URL's query cannot be read. Write a percent sign as %%25 and a semicolon as %%3B.")
			}
		}
		query, _ := url.QueryUnescape(request.URL.RawQuery)
		if !models.Storable(query) || !models.Storable(request.URL.Path) {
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
