// Package client is the command line's side of a Keyward server: device sign-in, the stored session, and the key routes.
package client

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"golang.org/x/oauth2"

	"keyward/models"
)

const largestAnswer = 16 << 20

// It follows no redirect, which could take the session's token to another host.
var web = &http.Client{
	Timeout:       time.Minute,
	Transport:     namedTransport{},
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// namedTransport lets users tell the command line among their sessions.
type namedTransport struct{}

func (namedTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	request = request.Clone(request.Context())
	request.Header.Set("User-Agent", models.CLIClientID)
	return http.DefaultTransport.RoundTrip(request)
}

// Session is a sign-in at one server.
type Session struct {
	URL   string
	Token models.Secret
	// AccountID picks another of the user's accounts than the one that was approved.
	AccountID string
}

// SignIn calls show with the page to open and the code to check there, and waits until someone approves it.
func SignIn(ctx context.Context, serverURL string, show func(page, code string)) (Session, error) {
	ctx = context.WithValue(ctx, oauth2.HTTPClient, web)
	flow := oauth2.Config{ClientID: models.CLIClientID, Endpoint: oauth2.Endpoint{
		DeviceAuthURL: serverURL + "/oauth/device/code", TokenURL: serverURL + "/oauth/token", AuthStyle: oauth2.AuthStyleInParams,
	}}
	device, err := flow.DeviceAuth(ctx)
	if err != nil {
		return Session{}, explain(serverURL, err)
	}
	show(device.VerificationURIComplete, device.UserCode)
	token, err := flow.DeviceAccessToken(ctx, device)
	if errors.Is(err, context.DeadlineExceeded) && time.Now().After(device.Expiry) {
		return Session{}, models.Errorf(models.AuthenticationFailed, "Nobody approved the code in time. Run keyward login again.")
	} else if err != nil {
		return Session{}, explain(serverURL, err)
	}
	return Session{URL: serverURL, Token: models.Secret(token.AccessToken)}, nil
}

func explain(serverURL string, err error) error {
	refusal, answered := errors.AsType[*oauth2.RetrieveError](err)
	switch {
	case !answered:
		return unreachable(serverURL, err)
	case refusal.ErrorDescription != "":
		return models.Errorf(models.AuthenticationFailed, "%s", refusal.ErrorDescription)
	default:
		return refusalIn(serverURL, refusal.Response.StatusCode, refusal.Body)
	}
}

func unreachable(serverURL string, err error) error {
	if failure, ok := errors.AsType[*url.Error](err); ok {
		err = failure.Err
	}
	return models.Errorf(models.Unavailable, "cannot reach %s: %v", serverURL, err)
}

// codesByStatus is how a refusal is told, since a server's settings can rename its codes.
var codesByStatus = map[int]models.Code{
	http.StatusUnauthorized: models.AuthenticationFailed, http.StatusForbidden: models.Forbidden, http.StatusNotFound: models.NotFound,
	http.StatusUnprocessableEntity: models.ValidationFailed, http.StatusTooManyRequests: models.RateLimitExceeded, http.StatusServiceUnavailable: models.Unavailable,
}

func refusalIn(serverURL string, status int, body []byte) error {
	var refusal struct {
		Error  struct{ Message string }
		Detail string // in the style of RFC 9457
	}
	_ = json.Unmarshal(body, &refusal)
	switch message := cmp.Or(refusal.Error.Message, refusal.Detail); {
	case message != "":
		return &models.Error{Code: cmp.Or(codesByStatus[status], models.BadRequest), Message: message}
	case status >= http.StatusBadGateway && status <= http.StatusGatewayTimeout:
		return unreachable(serverURL, fmt.Errorf("a proxy answered %d", status))
	default:
		return fmt.Errorf("%s answered %d, and not as Keyward does\nCheck the address", serverURL, status)
	}
}

// Call sends a request to a route under /api/v1, and returns the answer's JSON. A refusal is a *models.Error.
func (s Session) Call(ctx context.Context, method, path string, input any) (json.RawMessage, error) {
	var body bytes.Buffer
	if input != nil {
		if err := json.NewEncoder(&body).Encode(input); err != nil {
			return nil, err
		}
	}
	request, err := http.NewRequestWithContext(ctx, method, s.URL+"/api/v1"+path, &body)
	if err != nil {
		return nil, err
	}
	request.Header = http.Header{"Authorization": {"Bearer " + s.Token.Reveal()}, "Content-Type": {"application/json"}, "X-Account-Id": {s.AccountID}}
	response, err := web.Do(request)
	if err != nil {
		return nil, unreachable(s.URL, err)
	}
	defer func() { _ = response.Body.Close() }()
	answer, err := io.ReadAll(io.LimitReader(response.Body, largestAnswer))
	if err != nil {
		return nil, unreachable(s.URL, err)
	}
	if response.StatusCode >= http.StatusMultipleChoices {
		return nil, refusalIn(s.URL, response.StatusCode, answer)
	}
	return answer, nil
}

// Keys returns every key whose name, id or prefix has some words, each as the API's JSON.
func (s Session) Keys(ctx context.Context, search string) ([]json.RawMessage, error) {
	all := []json.RawMessage{}
	for query := (url.Values{"limit": {"200"}, "q": {search}}); ; {
		var page struct {
			Data       []json.RawMessage
			NextCursor string `json:"next_cursor"`
		}
		answer, err := s.Call(ctx, http.MethodGet, "/keys?"+query.Encode(), nil)
		if err == nil {
			err = json.Unmarshal(answer, &page)
		}
		all = append(all, page.Data...)
		if err != nil || page.NextCursor == "" {
			return all, err
		}
		query.Set("cursor", page.NextCursor)
	}
}
