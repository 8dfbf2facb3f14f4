package client

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"golang.org/x/oauth2"

	"keyward/models"
)

func explainOAuthError(serverURL string, err error) error {
	refusal, answered := errors.AsType[*oauth2.RetrieveError](err)
	switch {
	case !answered:
		return unreachable(serverURL, err)
	case refusal.ErrorDescription != "":
		return models.Errorf(models.AuthenticationFailed, "%s", refusal.ErrorDescription)
	default:
		return errorFromResponse(serverURL, refusal.Response.StatusCode, refusal.Body)
	}
}

func unreachable(serverURL string, err error) error {
	if failure, ok := errors.AsType[*url.Error](err); ok {
		err = failure.Err
	}
	return models.Errorf(models.Unavailable, "cannot reach %s: %v", serverURL, err)
}

// codesByStatus maps a response's status to an error code.
// The code in the body cannot be used, because a server's settings can rename codes.
var codesByStatus = map[int]models.Code{
	http.StatusUnauthorized:        models.AuthenticationFailed,
	http.StatusForbidden:           models.Forbidden,
	http.StatusNotFound:            models.NotFound,
	http.StatusUnprocessableEntity: models.ValidationFailed,
	http.StatusTooManyRequests:     models.RateLimitExceeded,
	http.StatusServiceUnavailable:  models.Unavailable,
}

func errorFromResponse(serverURL string, status int, body []byte) error {
	var refusal struct {
		Error  struct{ Message string }
		Detail string // in the style of RFC 9457
	}
	_ = json.Unmarshal(body, &refusal)
	message := cmp.Or(refusal.Error.Message, refusal.Detail)
	switch {
	case message != "":
		return &models.Error{Code: cmp.Or(codesByStatus[status], models.BadRequest), Message: message}
	case status >= http.StatusBadGateway && status <= http.StatusGatewayTimeout:
		return unreachable(serverURL, fmt.Errorf("a proxy answered %d", status))
	default:
		return fmt.Errorf("%s answered %d, and not as Keyward does\nCheck the address", serverURL, status)
	}
}
