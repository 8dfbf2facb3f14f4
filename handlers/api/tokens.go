package api

import (
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/auth"
	"keyward/internal/guard"
	"keyward/internal/ratelimit"
	"keyward/models"
)

// TokensPath is the common prefix of the personal token routes. Errors under it have their own format.
const TokensPath = "/tokens"

// Tokens serves personal tokens. Existing clients depend on the exact wording of the responses.
type Tokens struct {
	Auth  *auth.Service
	Guard *guard.Guard
}

// Routes lists the routes.
func (h Tokens) Routes() []handlers.Route {
	return []handlers.Route{
		{Method: http.MethodPost, Path: TokensPath + "/generate", Handle: h.generateByPassword(models.Live)},
		{Method: http.MethodPost, Path: TokensPath + "/generate/sandbox", Handle: h.generateByPassword(models.Test)},
		{Method: http.MethodPost, Path: TokensPath + "/generate/production", Handle: h.generate(models.Live)},
		{Method: http.MethodPost, Path: TokensPath + "/generate/sandbox/token", Handle: h.generate(models.Test)},
		{Method: http.MethodGet, Path: TokensPath + "/verify", Handle: h.verify},
		{Method: http.MethodGet, Path: TokensPath + "/limits", Handle: h.limits},
		{Method: http.MethodPost, Path: TokensPath + "/revoke", Handle: h.revokeSent, EndsAccess: true},
		{
			Method: http.MethodPost, Path: TokensPath + "/revoke/production", EndsAccess: true,
			Handle: h.revoke(models.Live, "Production"),
		},
		{
			Method: http.MethodPost, Path: TokensPath + "/revoke/sandbox", EndsAccess: true,
			Handle: h.revoke(models.Test, "Sandbox"),
		},
	}
}

type tokenBody struct {
	Message     string `json:"message"`
	Token       string `json:"api_token,omitempty"`
	Status      string `json:"status,omitempty"`
	Environment string `json:"environment"`
	Note        string `json:"note,omitempty"`
}

func generated(environment models.Environment, secret models.Secret) tokenBody {
	body := tokenBody{
		Message:     "API token generated successfully",
		Token:       secret.Reveal(),
		Environment: environment.TokenName(),
	}
	if environment == models.Test {
		body.Message = "Sandbox " + body.Message
	}
	return body
}

var errWrongCredentials = &models.Error{
	Code:    models.ValidationFailed,
	Message: "The given data was invalid.",
	Fields:  models.FieldErrors{"email": {"The provided credentials are incorrect."}},
}

func (h Tokens) generateByPassword(environment models.Environment) echo.HandlerFunc {
	return func(c echo.Context) error {
		var input credentials
		if err := decode(c, &input); err != nil {
			return err
		}
		if err := input.checkPresent(); err != nil {
			return err
		}
		ctx, client := c.Request().Context(), handlers.Client(c)
		claim, err := h.Auth.CheckPassword(ctx, input.Email, input.Password, client)
		if errors.Is(err, auth.ErrWrongPassword) || models.HasCode(err, models.ValidationFailed) {
			return errWrongCredentials
		}
		if err != nil {
			return err
		}
		pool := models.Pool{
			AccountID:   models.Trim(c.Request().Header.Get("X-Account-Id")),
			Environment: environment,
		}
		secret, err := h.Auth.MintTokenByPassword(ctx, claim, input.OTP, client, pool)
		if err != nil {
			return err
		}
		body := generated(environment, secret)
		body.Note = "This token is shown only once. Store it securely."
		return c.JSON(http.StatusOK, body)
	}
}

// checkPresent requires the e-mail address and the password. The error lists every missing field,
// but its message names only one. If both are missing, the message names the e-mail address.
func (in credentials) checkPresent() error {
	missing := &models.Error{Code: models.ValidationFailed, Fields: models.FieldErrors{}}
	require := func(field, value string) {
		if value == "" {
			missing.Message = "The " + field + " field is required."
			missing.Fields.Add(field, "%s", missing.Message)
		}
	}
	require("password", in.Password)
	require("email", models.Trim(in.Email))
	if len(missing.Fields) == 0 {
		return nil
	}
	return missing
}

func (h Tokens) generate(environment models.Environment) echo.HandlerFunc {
	return func(c echo.Context) error {
		request := auth.TokenRequest{Environment: environment, With: handlers.ExchangeOf(c).Caller.Token}
		secret, err := h.Auth.MintToken(c.Request().Context(), handlers.Actor(c), request)
		if err != nil {
			return err
		}
		return c.JSON(http.StatusOK, generated(environment, secret))
	}
}

func (Tokens) verify(c echo.Context) error {
	environment := handlers.Pool(c).Environment
	return c.JSON(http.StatusOK, tokenBody{Message: "Token is valid", Environment: environment.TokenName()})
}

func (h Tokens) revokeSent(c echo.Context) error {
	token := handlers.ExchangeOf(c).Caller.Token
	if token == nil {
		return models.Errorf(models.Forbidden, "This route revokes the personal token that is sent. "+
			"With a session, use /revoke/production or /revoke/sandbox.")
	}
	return h.revoke(token.Environment, token.Environment.TokenName())(c)
}

func (h Tokens) revoke(environment models.Environment, name string) echo.HandlerFunc {
	return func(c echo.Context) error {
		revoked, err := h.Auth.RevokeToken(c.Request().Context(), handlers.Actor(c), environment)
		if err != nil {
			return err
		}
		body := tokenBody{
			Message:     name + " API token revoked successfully",
			Status:      "revoked",
			Environment: environment.TokenName(),
		}
		if !revoked {
			body.Message = "No active " + strings.ToLower(name) + " API token found. It may have been revoked already."
			body.Status = "already_revoked"
		}
		return c.JSON(http.StatusOK, body)
	}
}

type limitsBody struct {
	Message    string `json:"message"`
	RateLimits struct {
		Audience string       `json:"audience"`
		Plan     planBody     `json:"plan"`
		Limits   []windowBody `json:"limits"`
	} `json:"rate_limits"`
}

type planBody struct {
	// ID is the plan's number if it has one, and otherwise its slug.
	ID   any    `json:"id"`
	Name string `json:"name"`
	Slug string `json:"slug"`
}

type windowBody struct {
	Window    ratelimit.Span `json:"window"`
	Limit     models.Limit   `json:"limit"`
	Used      int64          `json:"used"`
	Remaining models.Limit   `json:"remaining"`
	ResetsIn  int64          `json:"resets_in_seconds"`
	ResetsAt  time.Time      `json:"resets_at"`
}

func (h Tokens) limits(c echo.Context) error {
	caller := handlers.ExchangeOf(c).Caller
	plan := h.Guard.Plans.Of(caller.Account)
	budgets, err := h.Guard.Budgets(c.Request().Context(), caller)
	if err != nil {
		return err
	}
	body := limitsBody{Message: "Rate limits retrieved successfully"}
	body.RateLimits.Plan = planBody{ID: plan.Slug, Name: plan.Name, Slug: plan.Slug}
	if plan.ID != nil {
		body.RateLimits.Plan.ID = *plan.ID
	}
	body.RateLimits.Audience = "customer"
	if caller.User != nil && caller.User.Operator {
		body.RateLimits.Audience = "employee"
	}
	for _, budget := range []ratelimit.BudgetStatus{budgets.Minute, budgets.Day, budgets.Month} {
		wait := budget.ResetsAt.Sub(h.Guard.Clock())
		secondsRoundedUp := int64((wait + time.Second - 1) / time.Second)
		body.RateLimits.Limits = append(body.RateLimits.Limits, windowBody{
			Window:    budget.Span,
			Limit:     budget.Limit,
			Used:      budget.Used,
			Remaining: budget.Remaining,
			ResetsIn:  max(0, secondsRoundedUp),
			ResetsAt:  budget.WholeSecond(),
		})
	}
	return c.JSON(http.StatusOK, body)
}
