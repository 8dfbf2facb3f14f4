package web

import (
	"cmp"
	"context"
	"net/http"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/models"
	"keyward/static"
)

const (
	healthPath    = "/healthz"
	readyPath     = "/readyz"
	keysReadyPath = "/readyz/keys"
)

type healthBody struct {
	Status string `json:"status"`
	// Redis is "ok" or "away", or empty if Redis is not configured. A node is ready even while Redis is down.
	Redis string `json:"redis,omitempty"`
}

// serveHealth is the liveness probe. It does not check the database, because restarting this process
// would not fix the database.
func serveHealth(c echo.Context) error {
	return c.JSON(http.StatusOK, healthBody{Status: "ok"})
}

// serveReadiness is the readiness probe for a node that must be able to do everything.
func (s *Server) serveReadiness(c echo.Context) error {
	ctx, cancel := context.WithTimeout(c.Request().Context(), 2*time.Second)
	defer cancel()
	if !s.stopping.Load() && s.app.DB.Ping(ctx) != nil {
		return errDatabaseUnavailable
	}
	return s.answerReady(c)
}

// serveKeysReadiness is the readiness probe for a load balancer. It passes while the node can check keys.
// When the database is away, all nodes fail the other probe at once, although they could still use their caches.
func (s *Server) serveKeysReadiness(c echo.Context) error {
	if err := cmp.Or(s.app.Guard.Cache.CheckUsable(), s.app.AccessLog.CheckRoom()); err != nil {
		return err
	}
	return s.answerReady(c)
}

func (s *Server) answerReady(c echo.Context) error {
	body := healthBody{Status: "ok"}
	switch {
	case s.stopping.Load():
		return models.Errorf(models.Unavailable, "This server is stopping.").RetryIn(time.Second)
	case s.app.Redis.Up():
		body.Redis = "ok"
	case s.app.Redis != nil:
		body.Redis = "away"
	}
	return c.JSON(http.StatusOK, body)
}

func (s *Server) serveAuditKey(c echo.Context) error {
	return c.String(http.StatusOK, s.app.Trail.PublicKey()+"\n")
}

func (s *Server) serveStatic(c echo.Context) error {
	file, ok := static.Find(c.Param("name"))
	if !ok {
		if file, ok = s.brand.files[c.Param("name")]; !ok {
			return echo.ErrNotFound
		}
		// A script in an SVG logo must not run if someone opens the logo as a page.
		const noScripts = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox"
		c.Response().Header().Set(echo.HeaderContentSecurityPolicy, noScripts)
	}
	if c.QueryParam("v") == file.Version {
		c.Response().Header().Set(echo.HeaderCacheControl, "public, max-age=31536000, immutable")
	}
	return c.Blob(http.StatusOK, file.ContentType, file.Content)
}
