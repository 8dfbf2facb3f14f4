package api

import (
	"net/http"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/accounts"
)

// Session trades a password for a bearer token. Anyone may sign in; a session may end itself.
type Session struct {
	Sessions *accounts.Sessions
}

// Routes lists the routes.
func (h Session) Routes() []handlers.Route {
	return []handlers.Route{
		{Method: http.MethodPost, Path: "/session", Handle: h.start},
		{Method: http.MethodDelete, Path: "/session", Handle: h.end},
	}
}

type sessionBody struct {
	Token     string    `json:"token"`
	ExpiresAt time.Time `json:"expires_at"`
}

func (h Session) start(c echo.Context) error {
	var input struct {
		Email    string `json:"email"`
		Password string `json:"password"`
		// OTP is looked at only for a user who has a second factor.
		OTP string `json:"otp"`
	}
	if err := decode(c, &input); err != nil {
		return err
	}
	grant, err := h.Sessions.SignIn(c.Request().Context(), input.Email, input.Password, handlers.Client(c))
	if err != nil {
		return err
	}
	return c.JSON(http.StatusCreated, sessionBody{Token: grant.Token.Reveal(), ExpiresAt: grant.ExpiresAt})
}

func (h Session) end(c echo.Context) error {
	if err := h.Sessions.End(c.Request().Context(), handlers.ExchangeOf(c).Credential); err != nil {
		return err
	}
	return c.NoContent(http.StatusNoContent)
}
