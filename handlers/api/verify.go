package api

import (
	"cmp"
	"encoding/json"
	"net/http"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/apiformat"
	"keyward/internal/catalog"
	"keyward/internal/guard"
	"keyward/models"
)

// Verify runs the guard's checks on a key that one of the operator's servers received. It needs a service token.
type Verify struct {
	Guard   *guard.Guard
	Guarded *catalog.Catalog
}

// Routes lists the routes.
func (h Verify) Routes() []handlers.Route {
	return []handlers.Route{
		{Method: http.MethodPost, Path: "/verify", Handle: h.verify},
		{Method: http.MethodPost, Path: "/verify/{request_id}/settle", Handle: h.settle},
	}
}

type verifyInput struct {
	Key         *string  `json:"key"`
	Method      string   `json:"method"`
	Path        string   `json:"path"`
	Scopes      []string `json:"scopes"`
	IP          string   `json:"ip"`
	Cost        *int64   `json:"cost"`
	Reserve     *int64   `json:"reserve"`
	Environment string   `json:"environment"`
}

// toRequest validates the input and converts it to a request for the guard.
func (in verifyInput) toRequest(routes *catalog.Catalog) (guard.VerifyRequest, error) {
	problems := models.FieldErrors{}
	request := guard.VerifyRequest{
		Method:    cmp.Or(models.Trim(in.Method), http.MethodGet),
		URI:       in.Path,
		Scopes:    in.Scopes,
		Cost:      in.Cost,
		Reserve:   in.Reserve,
		CanSettle: true,
	}
	if !routes.HasMethod(request.Method) { // A description can have a method that is not in upper case.
		request.Method = strings.ToUpper(request.Method)
	}
	environment := cmp.Or(in.Environment, string(models.Live))
	request.Target = models.Choose(problems, "environment", environment, models.Live, models.Test)
	if in.Key == nil {
		problems.Add("key", `The key is required. If your caller sent none, pass "".`)
	} else {
		request.Credential = models.Secret(models.Trim(*in.Key))
	}
	network, ok := models.ParseNetwork(in.IP)
	request.Origin = guard.ReportedOrigin(network.Addr())
	if in.IP != "" && (!ok || !network.IsSingleIP()) {
		problems.Add("ip", "The ip must be one address, such as 203.0.113.7.")
	}
	checkCredits(problems, "cost", in.Cost, 0)
	checkCredits(problems, "reserve", in.Reserve, 1)
	if in.Cost != nil && in.Reserve != nil {
		problems.Add("reserve",
			"Send a cost if you know it now, or a reserve if you will settle it later, but not both.")
	}
	for _, scope := range in.Scopes {
		if scope == "" { // This often comes from a variable that is not set.
			problems.Add("scopes", "A scope cannot be empty.")
		}
	}
	return request, problems.Err()
}

func checkCredits(problems models.FieldErrors, field string, credits *int64, least int64) {
	if credits != nil && (*credits < least || *credits > models.MaxCost) {
		problems.Add(field, "The %s must be from %d to %s credits.", field, least, models.FormatCount(models.MaxCost))
	}
}

type verifyBody struct {
	Valid       bool            `json:"valid"`
	Code        models.Code     `json:"code"`
	Status      int             `json:"status"`
	Message     *string         `json:"message"`
	RequestID   string          `json:"request_id"`
	AccountID   *string         `json:"account_id"`
	ExternalID  *string         `json:"external_id"`
	KeyID       *string         `json:"key_id"`
	Environment *string         `json:"environment"`
	Scopes      []string        `json:"scopes"`
	RateLimit   *rateLimitBody  `json:"rate_limit"`
	Metadata    json.RawMessage `json:"metadata"`
	// CreditsCharged is 0 for a reserve, which must be settled before SettleBy.
	CreditsCharged  int64      `json:"credits_charged"`
	CreditsReserved int64      `json:"credits_reserved"`
	SettleBy        *time.Time `json:"settle_by"`
}

type rateLimitBody struct {
	Limit      models.Limit `json:"limit"`
	Remaining  models.Limit `json:"remaining"`
	Reset      int64        `json:"reset"`
	RetryAfter int          `json:"retry_after"`
}

func (h Verify) verify(c echo.Context) error {
	var input verifyInput
	if err := decode(c, &input); err != nil {
		return err
	}
	request, err := input.toRequest(h.Guarded)
	if err != nil {
		return err
	}
	ctx, exchange := c.Request().Context(), handlers.ExchangeOf(c)
	// The service token may have been revoked while the body arrived, and a verification can spend credits.
	if err := exchange.Decision.Recheck(ctx); err != nil {
		return err
	}
	request.ID = exchange.RequestID
	decision, err := h.Guard.Verify(ctx, h.Guarded, request)
	exchange.NoteVerification(models.FromVerify, request, decision, err)
	// A refused key is a normal result. Only a failure to check the key is an error of this route.
	if err != nil && !isRefusal(exchange.Problem) {
		return err
	}
	return c.JSON(http.StatusOK, h.present(c, decision))
}

func isRefusal(problem *models.Error) bool {
	return problem != nil && problem.Code.Status() < http.StatusInternalServerError
}

func (h Verify) present(c echo.Context, decision *guard.Decision) verifyBody {
	ctx, exchange := c.Request().Context(), handlers.ExchangeOf(c)
	body := verifyBody{
		Valid:     true,
		Code:      "valid",
		Status:    http.StatusOK,
		RequestID: exchange.RequestID,
		Scopes:    []string{},

		CreditsCharged: decision.Charged(),
		SettleBy:       decision.SettleBy(),
	}
	if body.SettleBy != nil {
		body.CreditsReserved = decision.Reserved()
	}
	if route := decision.Route(); route != nil && route.Retirement != nil {
		route.Retirement.SetHeaders(c.Response().Header())
	}
	if budget := decision.TightestBudget(ctx); budget.Span != "" {
		body.RateLimit = &rateLimitBody{
			Limit:     budget.Limit,
			Remaining: budget.Remaining,
			Reset:     budget.WholeSecond().Unix(),
		}
	}
	if refusal := exchange.Problem; refusal != nil {
		body.Valid = false
		body.Code = h.Guard.Format.CodeOf(refusal)
		body.Status = refusal.Code.Status()
		body.Message = &refusal.Message
		if body.RateLimit != nil {
			body.RateLimit.RetryAfter = apiformat.RetrySeconds(refusal)
		}
	}
	if account := decision.Account; account != nil {
		body.AccountID = &account.ID
		body.ExternalID = account.ExternalID
		body.Environment = nullIfEmpty(string(decision.Environment))
		body.Scopes = decision.Scopes()
		body.Metadata = decision.Metadata().JSON()
	}
	if decision.Key != nil {
		body.KeyID = &decision.Key.ID
	}
	return body
}
