package api

import (
	"errors"
	"net/http"
	"net/url"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/auth"
	"keyward/models"
)

// Device serves the two routes of the OAuth device flow (RFC 8628), to anyone. The routes are outside
// /api/v1, and their errors have the form that the RFC defines.
type Device struct {
	Auth *auth.Service
	// PageURL is where a user approves a device.
	PageURL string
}

// Routes lists the routes.
func (h Device) Routes() []handlers.Route {
	return []handlers.Route{
		{Method: http.MethodPost, Path: "/oauth/device/code", Handle: oauth(h.begin)},
		{Method: http.MethodPost, Path: "/oauth/token", Handle: oauth(h.poll)},
	}
}

// oauth makes a handler that reads an OAuth form, checks the client id and calls handle.
func oauth[Body any](handle func(echo.Context, url.Values) (Body, error)) echo.HandlerFunc {
	return func(c echo.Context) error {
		form, err := readOAuthForm(c)
		if err != nil {
			return sendOAuthError(c, err)
		}
		body, err := handle(c, form)
		if err != nil {
			return sendOAuthError(c, err)
		}
		return c.JSON(http.StatusOK, body)
	}
}

var errNoClientID = &auth.OAuthError{Code: "invalid_request", Description: "Send a form with client_id."}

func readOAuthForm(c echo.Context) (url.Values, error) {
	text, err := handlers.ReadBody(c)
	if err != nil {
		return nil, err
	}
	form, err := url.ParseQuery(string(text))
	if err != nil {
		return nil, errNoClientID
	}
	if !form.Has("client_id") {
		return nil, errNoClientID
	}
	if form.Get("client_id") != models.CLIClientID {
		return nil, &auth.OAuthError{
			Code:        "invalid_client",
			Description: "The only client is " + models.CLIClientID + ".",
		}
	}
	return form, nil
}

// sendOAuthError sends an OAuth error in the RFC's form. It returns any other error unchanged.
func sendOAuthError(c echo.Context, err error) error {
	if refusal, ok := errors.AsType[*auth.OAuthError](err); ok {
		return c.JSON(http.StatusBadRequest, refusal)
	}
	return err
}

type deviceBody struct {
	DeviceCode  string `json:"device_code"`
	UserCode    string `json:"user_code"`
	URI         string `json:"verification_uri"`
	CompleteURI string `json:"verification_uri_complete"`
	ExpiresIn   int64  `json:"expires_in"`
	Interval    int64  `json:"interval"`
}

func (h Device) begin(c echo.Context, _ url.Values) (deviceBody, error) {
	deviceCode, userCode, err := h.Auth.BeginDevice(c.Request().Context(), handlers.Client(c))
	return deviceBody{
		DeviceCode:  deviceCode,
		UserCode:    userCode,
		URI:         h.PageURL,
		CompleteURI: h.PageURL + "?user_code=" + userCode,
		ExpiresIn:   int64(auth.DeviceLifetime.Seconds()),
		Interval:    auth.PollInterval,
	}, err
}

type accessTokenBody struct {
	Token     string `json:"access_token"`
	Type      string `json:"token_type"`
	ExpiresIn int64  `json:"expires_in"`
}

func (h Device) poll(c echo.Context, form url.Values) (accessTokenBody, error) {
	if form.Get("grant_type") != "urn:ietf:params:oauth:grant-type:device_code" {
		return accessTokenBody{}, &auth.OAuthError{
			Code:        "unsupported_grant_type",
			Description: "The only grant is urn:ietf:params:oauth:grant-type:device_code.",
		}
	}
	grant, err := h.Auth.PollDevice(c.Request().Context(), form.Get("device_code"), handlers.Client(c))
	return accessTokenBody{
		Token:     grant.Token.Reveal(),
		Type:      "Bearer",
		ExpiresIn: int64(auth.SessionLifetime.Seconds()),
	}, err
}
