// Package paystack is a client for the parts of Paystack's API that take payments, charge cards and list refunds.
package paystack

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"keyward/internal/platform/config"
	"keyward/models"
)

const maxAnswerSize = 1 << 20

// Client acts for one Paystack account.
type Client struct {
	secretKey, baseURL string
	http               *http.Client
}

// New returns nil if no secret key is set.
func New(settings config.Paystack) *Client {
	if settings.SecretKey == "" {
		return nil
	}
	return &Client{
		secretKey: settings.SecretKey,
		baseURL:   cmp.Or(string(settings.BaseURL), "https://api.paystack.co"),
		http: &http.Client{
			Timeout:       time.Duration(settings.Timeout),
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
	}
}

// Order is a request for a payment. Paystack accepts each reference only once.
type Order struct {
	Reference string       `json:"reference"`
	Email     string       `json:"email"`
	Amount    models.Money `json:"amount"`
	Currency  string       `json:"currency"`
	// CallbackURL is where Paystack's page sends its payer afterwards.
	CallbackURL       string `json:"callback_url,omitempty"`
	AuthorizationCode string `json:"authorization_code,omitempty"`
}

// Transaction is Paystack's record of a payment. Each API call fills in different fields.
type Transaction struct {
	ID        int64  `json:"id"`
	Reference string `json:"reference"`
	Status    string `json:"status"`
	// Amount is above RequestedAmount where the payer bears the fees.
	Amount          models.Money `json:"amount"`
	RequestedAmount models.Money `json:"requested_amount"`
	Currency        string       `json:"currency"`
	Domain          string       `json:"domain"`
	GatewayResponse string       `json:"gateway_response"`
	// Paused means that the payer must confirm the charge at PageURL.
	Paused        bool          `json:"paused"`
	PageURL       string        `json:"authorization_url"`
	Authorization Authorization `json:"authorization"`
}

// These statuses end a transaction. A transaction with any other status is still open.
const (
	Success  = "success"
	Failed   = "failed"
	Reversed = "reversed"
)

// Authorization describes the card or other method that paid a transaction.
type Authorization struct {
	Code     string `json:"authorization_code"`
	Reusable bool   `json:"reusable"`
	CardType string `json:"card_type"`
	Last4    string `json:"last4"`
	ExpMonth string `json:"exp_month"`
	ExpYear  string `json:"exp_year"`
}

// RefusalError means that Paystack rejected a request. After any other error, Paystack may or may not have acted.
type RefusalError struct {
	Status        int
	Code, Message string
	// Wait is how long a rate limit lasts.
	Wait time.Duration
}

func (r *RefusalError) Error() string {
	return fmt.Sprintf("Paystack answered %d: %s", r.Status, r.Message)
}

// IsUnknownReference reports whether Paystack has no such transaction, which it says with a 404 or a 400.
func (r *RefusalError) IsUnknownReference() bool {
	return r.Code == "transaction_not_found" || (r.Status == http.StatusNotFound && r.Message != "") ||
		(r.Status == http.StatusBadRequest && strings.Contains(strings.ToLower(r.Message), "not found"))
}

// IsDuplicate reports whether Paystack has the reference already.
func (r *RefusalError) IsDuplicate() bool {
	return r.Code == "duplicate_reference" || strings.Contains(strings.ToLower(r.Message), "duplicate")
}

// Initialize opens a page at which the payer pays.
func (c *Client) Initialize(ctx context.Context, order Order) (Transaction, error) {
	return c.call(ctx, http.MethodPost, "/transaction/initialize", order, "")
}

// Charge charges a saved card.
func (c *Client) Charge(ctx context.Context, order Order) (Transaction, error) {
	return c.call(ctx, http.MethodPost, "/transaction/charge_authorization", order, order.AuthorizationCode)
}

// Verify returns the current state of a transaction.
func (c *Client) Verify(ctx context.Context, reference string) (Transaction, error) {
	return c.call(ctx, http.MethodGet, "/transaction/verify/"+url.PathEscape(reference), nil, "")
}

// Deactivate ends a saved card's authorization.
func (c *Client) Deactivate(ctx context.Context, code string) error {
	_, err := c.call(ctx, http.MethodPost, "/customer/authorization/deactivate", struct {
		Code string `json:"authorization_code"`
	}{code}, code)
	return err
}

func (c *Client) call(ctx context.Context, method, path string, input any, code string) (Transaction, error) {
	var transaction Transaction
	if err := c.request(ctx, method, path, input, code, &transaction); err != nil {
		return Transaction{}, err
	}
	return transaction, nil
}

// request calls the API and decodes the response's data field into data.
// It removes the secret key and the card's authorization code from errors, in case Paystack quotes them.
func (c *Client) request(ctx context.Context, method, path string, input any, code string, data any) error {
	var body bytes.Buffer
	if input != nil {
		if err := json.NewEncoder(&body).Encode(input); err != nil {
			return err
		}
	}
	request, err := http.NewRequestWithContext(ctx, method, c.baseURL+path, &body)
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", "Bearer "+c.secretKey)
	request.Header.Set("Content-Type", "application/json")
	response, err := c.http.Do(request)
	if err != nil {
		return fmt.Errorf("reach Paystack: %w", err)
	}
	defer func() { _ = response.Body.Close() }()

	var answer struct {
		Status        bool
		Code, Message string
		Data          any
	}
	answer.Data = data
	err = json.NewDecoder(io.LimitReader(response.Body, maxAnswerSize)).Decode(&answer)
	status := response.StatusCode
	hasResult := status/100 == 2 && err == nil
	switch {
	case status/100 == 4 || (hasResult && !answer.Status):
		redactor := strings.NewReplacer(c.secretKey, "…", cmp.Or(code, c.secretKey), "…")
		return &RefusalError{
			Status:  status,
			Code:    answer.Code,
			Message: models.Shorten(redactor.Replace(answer.Message), 200),
			Wait:    rateLimitWait(response.Header),
		}
	case !hasResult:
		return fmt.Errorf("read Paystack's answer: status %d, and not the JSON of a result", status)
	default:
		return nil
	}
}

// rateLimitWait returns how long Paystack asks the client to wait, up to 255 seconds.
func rateLimitWait(header http.Header) time.Duration {
	text := cmp.Or(header.Get("X-Ratelimit-Reset"), header.Get("Retry-After"))
	seconds, _ := strconv.ParseUint(text, 10, 8) // An error gives 0, or 255 if the number is too large.
	return time.Duration(seconds) * time.Second
}

// IsOwnDomain reports whether money from a domain, "test" or "live", counts on this server.
// Test money does not count when the secret key is a live key.
func (c *Client) IsOwnDomain(domain string) bool {
	return domain != "test" || !strings.HasPrefix(c.secretKey, "sk_live_")
}
