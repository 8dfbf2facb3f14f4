// Package client is the command line's side of a Keyward server:
// device sign-in, the stored session, and the key routes.
package client

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"time"

	"golang.org/x/oauth2"

	"keyward/models"
)

const maxResponseSize = 16 << 20

// httpClient follows no redirects, because a redirect could take the session's token to another host.
var httpClient = &http.Client{
	Timeout:       time.Minute,
	Transport:     userAgentTransport{},
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// userAgentTransport sets the User-Agent header,
// so that users can recognize the command line in their list of sessions.
type userAgentTransport struct{}

func (userAgentTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	request = request.Clone(request.Context())
	request.Header.Set("User-Agent", models.CLIClientID)
	return http.DefaultTransport.RoundTrip(request)
}

// Session is a sign-in at one server.
type Session struct {
	URL   string
	Token models.Secret
	// AccountID, if set, selects another of the user's accounts instead of the approved account.
	AccountID string
}

// SignIn runs a device sign-in.
// It calls show with the page to open and the code to check there,
// and then waits until someone approves the code.
func SignIn(ctx context.Context, serverURL string, show func(page, code string)) (Session, error) {
	ctx = context.WithValue(ctx, oauth2.HTTPClient, httpClient)
	flow := oauth2.Config{ClientID: models.CLIClientID, Endpoint: oauth2.Endpoint{
		DeviceAuthURL: serverURL + "/oauth/device/code",
		TokenURL:      serverURL + "/oauth/token",
		AuthStyle:     oauth2.AuthStyleInParams,
	}}
	device, err := flow.DeviceAuth(ctx)
	if err != nil {
		return Session{}, explainOAuthError(serverURL, err)
	}
	show(device.VerificationURIComplete, device.UserCode)
	token, err := flow.DeviceAccessToken(ctx, device)
	if errors.Is(err, context.DeadlineExceeded) && time.Now().After(device.Expiry) {
		return Session{}, models.Errorf(models.AuthenticationFailed,
			"Nobody approved the code in time. Run keyward login again.")
	}
	if err != nil {
		return Session{}, explainOAuthError(serverURL, err)
	}
	return Session{URL: serverURL, Token: models.Secret(token.AccessToken)}, nil
}

// Call sends a request to a route under /api/v1, and returns the response's JSON.
// An error response becomes a *models.Error.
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
	request.Header = http.Header{
		"Authorization": {"Bearer " + s.Token.Reveal()},
		"Content-Type":  {"application/json"},
		"X-Account-Id":  {s.AccountID},
	}
	response, err := httpClient.Do(request)
	if err != nil {
		return nil, unreachable(s.URL, err)
	}
	defer func() { _ = response.Body.Close() }()
	answer, err := io.ReadAll(io.LimitReader(response.Body, maxResponseSize))
	if err != nil {
		return nil, unreachable(s.URL, err)
	}
	if response.StatusCode >= http.StatusMultipleChoices {
		return nil, errorFromResponse(s.URL, response.StatusCode, answer)
	}
	return answer, nil
}

// Keys returns the API's JSON for every key whose name, id or prefix matches the search.
func (s Session) Keys(ctx context.Context, search string) ([]json.RawMessage, error) {
	all := []json.RawMessage{}
	query := url.Values{"limit": {"200"}, "q": {search}}
	for {
		var page struct {
			Data       []json.RawMessage
			NextCursor string `json:"next_cursor"`
		}
		body, err := s.Call(ctx, http.MethodGet, "/keys?"+query.Encode(), nil)
		if err != nil {
			return all, err
		}
		if err := json.Unmarshal(body, &page); err != nil {
			return all, err
		}
		all = append(all, page.Data...)
		if page.NextCursor == "" {
			return all, nil
		}
		query.Set("cursor", page.NextCursor)
	}
}
