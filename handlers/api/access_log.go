package api

import (
	"net/http"
	"strconv"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/accesslog"
	"keyward/internal/audit"
	"keyward/models"
)

// AccessLog serves the access log, to a session of any role.
type AccessLog struct {
	Log   *accesslog.Log
	Trail *audit.Trail
}

// Routes lists the routes.
func (h AccessLog) Routes() []handlers.Route {
	return []handlers.Route{{Method: http.MethodGet, Path: "/access-log", Handle: h.list}}
}

func (h AccessLog) list(c echo.Context) error {
	filter, err := accesslog.ReadFilter(c.QueryParams())
	if err != nil {
		return err
	}
	ctx, actor := c.Request().Context(), handlers.Actor(c)
	return export[models.Access, accessBody]{
		name:    "access-log",
		columns: accessColumns,
		signed:  "credits",
		cells:   accessCells,
		present: presentAccess,
		page: func(page models.PageRequest) (models.Page[models.Access], error) {
			return h.Log.List(ctx, actor, filter, page)
		},
		each:     func(visit func(*models.Access) error) error { return h.Log.Each(ctx, actor, filter, visit) },
		recorder: exportRecorder{trail: h.Trail, title: "Access log", filters: accessFilters},
	}.serve(c)
}

var accessFilters = []string{
	"key_id", "environment", "route", "status", "error_code", "resource", "ip", "request_id", "from", "to",
}

type accessBody struct {
	RequestID    string             `json:"request_id"`
	Time         time.Time          `json:"time"`
	KeyID        *string            `json:"key_id"`
	Environment  models.Environment `json:"environment"`
	Method       string             `json:"method"`
	Path         string             `json:"path"`
	Status       int                `json:"status"`
	ErrorCode    *string            `json:"error_code"`
	LatencyMS    float64            `json:"latency_ms"`
	IP           *string            `json:"ip"`
	UserAgent    string             `json:"user_agent"`
	Source       models.Source      `json:"source"`
	Resources    []string           `json:"resources"`
	UserID       *string            `json:"user_id"`
	Route        *string            `json:"route"`
	ErrorMessage *string            `json:"error_message"`
	Replayed     bool               `json:"replayed"`
	Count        int64              `json:"count"`
	Credits      int64              `json:"credits"`
}

func presentAccess(row *models.Access) accessBody {
	return accessBody{
		RequestID:    row.RequestID,
		Time:         row.Time,
		KeyID:        nullIfEmpty(row.KeyID),
		Environment:  row.Environment,
		Method:       row.Method,
		Path:         row.Path,
		Status:       row.Status,
		ErrorCode:    nullIfEmpty(string(row.ErrorCode)),
		LatencyMS:    milliseconds(row.Latency()),
		IP:           nullIfEmpty(row.IP),
		UserAgent:    row.UserAgent,
		Source:       row.Source,
		Resources:    row.ResourceList(),
		UserID:       nullIfEmpty(row.UserID),
		Route:        nullIfEmpty(row.Route),
		ErrorMessage: nullIfEmpty(row.ErrorMessage),
		Replayed:     row.Replayed,
		Count:        row.Count,
		Credits:      row.Credits,
	}
}

var accessColumns = []string{
	"request_id", "time", "key_id", "environment", "method", "path", "status", "error_code",
	"latency_ms", "ip", "user_agent", "source", "resources",
	"user_id", "route", "error_message", "replayed", "count", "credits",
}

func accessCells(row *models.Access) []string {
	return []string{
		row.RequestID,
		row.Time.Format(time.RFC3339Nano),
		row.KeyID,
		string(row.Environment),
		row.Method,
		row.Path,
		strconv.Itoa(row.Status),
		string(row.ErrorCode),
		strconv.FormatFloat(milliseconds(row.Latency()), 'f', -1, 64),
		row.IP,
		row.UserAgent,
		string(row.Source),
		models.Trim(row.Resources),
		row.UserID,
		row.Route,
		row.ErrorMessage,
		strconv.FormatBool(row.Replayed),
		strconv.FormatInt(row.Count, 10),
		strconv.FormatInt(row.Credits, 10),
	}
}

func milliseconds(latency time.Duration) float64 { return float64(latency) / float64(time.Millisecond) }
