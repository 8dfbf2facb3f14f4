package api

import (
	"cmp"
	"maps"
	"net/http"
	"strconv"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/accesslog"
	"keyward/internal/audit"
	"keyward/internal/keys"
	"keyward/models"
)

// AccessLog serves the access log, to a session of any role.
type AccessLog struct {
	Log   *accesslog.Log
	Keys  *keys.Service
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
	names := map[string]string{"": ""} // of the keys of the rows that were read so far
	loadNames := func(rows ...models.Access) error {
		var unknown []string
		for i := range rows {
			if _, known := names[rows[i].KeyID]; !known {
				names[rows[i].KeyID] = ""
				unknown = append(unknown, rows[i].KeyID)
			}
		}
		if len(unknown) == 0 {
			return nil
		}
		found, err := h.Keys.Names(ctx, actor, unknown...)
		maps.Copy(names, found)
		return err
	}
	return export[models.Access, accessBody]{
		name:    "access-log",
		columns: accessColumns,
		signed:  "credits",
		cells:   func(row *models.Access) []string { return append(accessCells(row), names[row.KeyID]) },
		present: func(row *models.Access) accessBody { return presentAccess(row, names[row.KeyID]) },
		page: func(request models.PageRequest) (models.Page[models.Access], error) {
			page, err := h.Log.List(ctx, actor, filter, request)
			return page, cmp.Or(err, loadNames(page.Items...))
		},
		each: func(visit func(*models.Access) error) error {
			return h.Log.Each(ctx, actor, filter, func(row *models.Access) error {
				if err := loadNames(*row); err != nil {
					return err
				}
				return visit(row)
			})
		},
		recorder: exportRecorder{trail: h.Trail, title: "Access log", filters: accessFilters},
	}.serve(c)
}

var accessFilters = []string{
	"key_id", "environment", "route", "status", "error_code", "resource", "ip", "request_id", "secret", "from", "to",
}

type accessBody struct {
	accesslog.Exported
	KeyName *string `json:"key_name"`
}

func presentAccess(row *models.Access, keyName string) accessBody {
	return accessBody{accesslog.Export(row), nullIfEmpty(keyName)}
}

var accessColumns = []string{
	"request_id", "time", "key_id", "environment", "method", "path", "status", "error_code",
	"latency_ms", "ip", "user_agent", "source", "resources",
	"user_id", "route", "error_message", "replayed", "count", "credits", "secret", "key_name",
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
		string(row.Secret),
	}
}

func milliseconds(latency time.Duration) float64 { return float64(latency) / float64(time.Millisecond) }
