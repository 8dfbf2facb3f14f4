package web

import (
	"context"
	"net/http"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/models"
	"keyward/static"
)

const (
	healthPath = "/healthz"
	readyPath  = "/readyz"
)

type healthBody struct {
	Status string `json:"status"`
	// Redis is "ok" or "away", where there is one. A node is ready without it.
	Redis string `json:"redis,omitempty"`
}

// answerHealthy asks nothing of the database: restarting the process would not bring that back.
func answerHealthy(c echo.Context) error {
	return c.JSON(http.StatusOK, healthBody{Status: "ok"})
}

func (s *Server) answerReady(c echo.Context) error {
	ctx, cancel := context.WithTimeout(c.Request().Context(), 2*time.Second)
	defer cancel()
	body := healthBody{Status: "ok"}
	switch {
	case s.stopping.Load():
		return models.Errorf(models.Unavailable, "This server is stopping.").RetryIn(time.Second)
	case s.app.DB.Ping(ctx) != nil:
		return errDatabaseAway
	case s.app.Redis.Up():
		body.Redis = "ok"
	case s.app.Redis != nil:
		body.Redis = "away"
	}
	return c.JSON(http.StatusOK, body)
}

func (s *Server) answerAuditKey(c echo.Context) error {
	return c.String(http.StatusOK, s.app.Trail.PublicKey()+"\n")
}

func answerStatic(c echo.Context) error {
	file, ok := static.Find(c.Param("name"))
	if !ok {
		return echo.ErrNotFound
	}
	if c.QueryParam("v") == file.Version {
		c.Response().Header().Set(echo.HeaderCacheControl, "public, max-age=31536000, immutable")
	}
	return c.Blob(http.StatusOK, file.ContentType, file.Content)
}
