package api

import (
	"net/http"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/auth"
	"keyward/models"
)

// Session exchanges a password for a bearer token. Anyone may sign in, and a session may end itself.
type Session struct {
	Auth *auth.Service
}

// Routes lists the routes.
func (h Session) Routes() []handlers.Route {
	return []handlers.Route{
		{Method: http.MethodPost, Path: "/session", Handle: h.start},
		{Method: http.MethodDelete, Path: "/session", Handle: h.end, EndsAccess: true},
	}
}

type sessionBody struct {
	Token     string    `json:"token"`
	ExpiresAt time.Time `json:"expires_at"`
}

type credentials struct {
	Email    string `json:"email"`
	Password string `json:"password"`
	// OTP is the two-factor code. It is checked only for a user who has a second factor.
	OTP string `json:"otp"`
}

func (h Session) start(c echo.Context) error {
	var input credentials
	if err := decode(c, &input); err != nil {
		return err
	}
	ctx, client := c.Request().Context(), handlers.Client(c)
	claim, err := h.Auth.CheckPassword(ctx, input.Email, input.Password, client)
	if err != nil {
		return err
	}
	grant, err := h.Auth.SignIn(ctx, claim, input.OTP, client)
	// A missing or wrong code is a failed sign-in, just as a wrong password is.
	if models.HasCode(err, models.ValidationFailed) {
		return models.Errorf(models.AuthenticationFailed, "otp: %v", err)
	}
	if err != nil {
		return err
	}
	return c.JSON(http.StatusCreated, sessionBody{Token: grant.Token.Reveal(), ExpiresAt: grant.ExpiresAt})
}

func (h Session) end(c echo.Context) error {
	token := handlers.ExchangeOf(c).Credential
	if err := h.Auth.SignOut(c.Request().Context(), token, handlers.Client(c)); err != nil {
		return err
	}
	return c.NoContent(http.StatusNoContent)
}
