package api

import (
	"encoding/json"
	"net/http"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/keys"
	"keyward/models"
)

// Keys manages API keys, for sessions only: no key can reach these routes.
type Keys struct {
	Keys  *keys.Service
	Clock models.Clock
	// Path is the common prefix of the routes.
	Path string
	// Grace is the grace period of a rotation whose request does not give one.
	Grace time.Duration
	// ShowsMetadata is true on the admin routes. Metadata is the operator's, so members do not see it.
	ShowsMetadata bool
}

// Routes lists the routes.
func (h Keys) Routes() []handlers.Route {
	return []handlers.Route{
		{Method: http.MethodGet, Path: h.Path, Handle: h.list},
		{Method: http.MethodPost, Path: h.Path, Handle: h.create},
		{Method: http.MethodGet, Path: h.Path + "/{id}", Handle: byID(h.Keys.Get, h.present)},
		{Method: http.MethodPatch, Path: h.Path + "/{id}", Handle: h.edit},
		{Method: http.MethodDelete, Path: h.Path + "/{id}", Handle: byID(h.Keys.Revoke, h.present), EndsAccess: true},
		{Method: http.MethodPost, Path: h.Path + "/{id}/rotate", Handle: h.rotate},
		{
			Method: http.MethodPost, Path: h.Path + "/{id}/end-grace", EndsAccess: true,
			Handle: byID(h.Keys.EndGrace, h.present),
		},
	}
}

func (h Keys) create(c echo.Context) error {
	var input keys.New
	if err := decode(c, &input); err != nil {
		return err
	}
	issued, err := h.Keys.Create(c.Request().Context(), handlers.Actor(c), input)
	if err != nil {
		return err
	}
	return created(c, issued.Key.ID, keyWithSecretBody{h.present(issued.Key), issued.Secret.Reveal()})
}

func (h Keys) edit(c echo.Context) error {
	var input keys.Input
	if err := decode(c, &input); err != nil {
		return err
	}
	key, err := h.Keys.Edit(c.Request().Context(), handlers.Actor(c), c.Param("id"), input)
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, h.present(key))
}

func (h Keys) rotate(c echo.Context) error {
	input := struct {
		GraceSeconds int64 `json:"grace_seconds"`
	}{GraceSeconds: int64(h.Grace.Seconds())}
	if err := decode(c, &input); err != nil {
		return err
	}
	rotation := keys.Rotation{GraceSeconds: input.GraceSeconds}
	issued, err := h.Keys.Rotate(c.Request().Context(), handlers.Actor(c), c.Param("id"), rotation)
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, keyWithSecretBody{h.present(issued.Key), issued.Secret.Reveal()})
}

type keyBody struct {
	ID                 string               `json:"id"`
	Name               string               `json:"name"`
	Environment        models.Environment   `json:"environment"`
	Scopes             []string             `json:"scopes"`
	AllowedIPs         []string             `json:"allowed_ips"`
	PerMinute          *models.Limit        `json:"rate_limit_per_minute"`
	Budget             *models.BudgetReport `json:"budget"`
	Prefix             string               `json:"prefix"`
	Last4              string               `json:"last4"`
	Status             models.KeyStatus     `json:"status"`
	CreatedAt          time.Time            `json:"created_at"`
	CreatedBy          string               `json:"created_by"`
	LastUsedAt         *time.Time           `json:"last_used_at"`
	ExpiresAt          *time.Time           `json:"expires_at"`
	RotatedAt          *time.Time           `json:"rotated_at"`
	RotationStartedAt  *time.Time           `json:"rotation_started_at"`
	PreviousExpiresAt  *time.Time           `json:"previous_expires_at"`
	PreviousLastUsedAt *time.Time           `json:"previous_last_used_at"`
	RevokedAt          *time.Time           `json:"revoked_at"`
	LeakedAt           *time.Time           `json:"leaked_at"`
	Metadata           json.RawMessage      `json:"metadata,omitempty"`
}

type keyWithSecretBody struct {
	keyBody
	RawKey string `json:"raw_key"`
}

func (h Keys) present(key *models.Key) keyBody {
	now := h.Clock.Now()
	body := keyBody{
		ID:          key.ID,
		Name:        key.Name,
		Environment: key.Environment,
		Scopes:      key.Scopes,
		AllowedIPs:  key.AllowedIPs.Entries(),
		PerMinute:   key.PerMinute,
		Budget:      key.BudgetReport(now),
		Prefix:      key.Prefix,
		Last4:       key.Last4,
		Status:      key.Status(now),
		CreatedAt:   key.CreatedAt,
		CreatedBy:   key.CreatedBy,
		LastUsedAt:  key.LastUsedAt,
		ExpiresAt:   key.ExpiresAt,
		RotatedAt:   key.RotatedAt,
		RevokedAt:   key.RevokedAt,
		LeakedAt:    key.LeakedAt,
	}
	if h.ShowsMetadata {
		body.Metadata = key.Metadata.JSON()
	}
	if body.Status == models.KeyRotating {
		body.RotationStartedAt = key.RotatedAt
		body.PreviousExpiresAt = key.PreviousExpiresAt
		body.PreviousLastUsedAt = key.PreviousLastUsedAt
	}
	return body
}
