// Package paystackfake stands in for Paystack in tests. It keeps transactions as Paystack's
// documentation says, and holds each request to Paystack's own OpenAPI description where that is at hand.
package paystackfake

import (
	"crypto/hmac"
	"crypto/sha512"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"sync"
	"testing"
)

// The stand-in's secrets.
const (
	SecretKey = "sk_live_standin"
	CardCode  = "AUTH_standin42"
)

// Transaction is one payment, as the stand-in tells of it.
type Transaction struct {
	ID              int64  `json:"id"`
	Reference       string `json:"reference"`
	Status          string `json:"status,omitempty"`
	Amount          int64  `json:"amount"`
	RequestedAmount int64  `json:"requested_amount"`
	Currency        string `json:"currency"`
	Domain          string `json:"domain"`
	GatewayResponse string `json:"gateway_response"`
	Paused          bool   `json:"paused,omitempty"`
	PageURL         string `json:"authorization_url,omitempty"`
	// Metadata has one of the odd types that Paystack gives it.
	Metadata int `json:"metadata"`

	email, callbackURL string
	charged            bool
}

// Charge is a request to charge the card, which a test can change the course of.
type Charge struct {
	*Transaction
	Request *http.Request
	// Keep records the transaction as it now is. Answer also sends it, and Refuse sends an error.
	Keep, Answer func()
	Refuse       func(status int, code, message string)
}

// Server is the stand-in.
type Server struct {
	*httptest.Server

	mu           sync.Mutex
	transactions map[string]Transaction
	cardEmail    string
	charges      []string
	onCharge     func(Charge)
	lastID       int64
	refunds      []refund
	disputes     []dispute
}

// New starts a stand-in at which every charge succeeds.
func New(tb testing.TB) *Server {
	tb.Helper()
	s := &Server{transactions: map[string]Transaction{}, onCharge: func(charge Charge) { charge.Answer() }}
	routes := http.NewServeMux()
	routes.HandleFunc("GET /pay/{reference}", s.page)
	for pattern, handle := range map[string]http.HandlerFunc{
		"POST /transaction/initialize": s.initialize, "POST /transaction/charge_authorization": s.charge,
		"GET /transaction/verify/{reference}": s.verify, "POST /customer/authorization/deactivate": s.deactivate,
		"GET /refund": s.listRefunds, "GET /dispute": s.listDisputes,
	} {
		conforms := checker(tb, pattern)
		routes.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			if err := conforms(r); err != nil || r.Header.Get("Authorization") != "Bearer "+SecretKey {
				tb.Errorf("Paystack would not take %s: %v", pattern, err)
			}
			handle(w, r)
		})
	}
	s.Server = httptest.NewServer(routes)
	tb.Cleanup(func() {
		s.CloseClientConnections()
		s.Close()
	})
	return s
}

// OnCharge decides what becomes of each charge that has a new reference.
func (s *Server) OnCharge(handle func(Charge)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.onCharge = handle
}

// Charges returns the reference of every request to charge the card, and how many of them took money.
func (s *Server) Charges() (references []string, paid int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, transaction := range s.transactions {
		if transaction.charged && transaction.Status == "success" {
			paid++
		}
	}
	return s.charges, paid
}

// HasCard reports whether CardCode can be charged.
func (s *Server) HasCard() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.cardEmail != ""
}

// Pay does what a payer does on Paystack's page.
func (s *Server) Pay(reference string) Transaction {
	s.mu.Lock()
	defer s.mu.Unlock()
	transaction := s.transactions[reference]
	transaction.Status, transaction.Paused = "success", false
	s.transactions[reference], s.cardEmail = transaction, transaction.email
	return transaction
}

// Webhook returns the body and the signature of a charge.success event.
func Webhook(transaction Transaction) (body, signature string) {
	return Event("charge.success", transaction)
}

// Event returns the body and the signature of any event.
func Event(name string, content any) (body, signature string) {
	data, _ := json.Marshal(content) // it has only strings and numbers
	body = fmt.Sprintf(`{"event":%q,"data":%s}`, name, data)
	mac := hmac.New(sha512.New, []byte(SecretKey))
	mac.Write([]byte(body))
	return body, hex.EncodeToString(mac.Sum(nil))
}

var referenceForm = regexp.MustCompile(`^[A-Za-z0-9.=-]+$`)

// open reads an order, and refuses it as Paystack would.
func (s *Server) open(w http.ResponseWriter, r *http.Request, isCharge bool) (_ Transaction, ok bool) {
	var order struct {
		Reference, Email, Currency string
		Amount                     int64
		CallbackURL                string `json:"callback_url"`
		Code                       string `json:"authorization_code"`
	}
	err := json.NewDecoder(r.Body).Decode(&order)
	s.mu.Lock()
	defer s.mu.Unlock()
	if isCharge {
		s.charges = append(s.charges, order.Reference)
	}
	switch _, taken := s.transactions[order.Reference]; {
	case err != nil || !referenceForm.MatchString(order.Reference):
		refuse(w, http.StatusBadRequest, "invalid_params", "Invalid character in transaction reference")
	case taken:
		refuse(w, http.StatusBadRequest, "duplicate_reference", "Duplicate Transaction Reference")
	case isCharge && (order.Code != CardCode || order.Email != s.cardEmail):
		refuse(w, http.StatusBadRequest, "invalid_params", "Invalid authorization code "+order.Code)
	default:
		ok = true
	}
	s.lastID++
	return Transaction{
		ID:              s.lastID,
		Reference:       order.Reference,
		Amount:          order.Amount,
		RequestedAmount: order.Amount,
		Currency:        order.Currency,
		Domain:          "live",
		email:           order.Email,
		callbackURL:     order.CallbackURL,
		charged:         isCharge,
	}, ok
}

func (s *Server) keep(transaction Transaction) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.transactions[transaction.Reference] = transaction
}

func (s *Server) initialize(w http.ResponseWriter, r *http.Request) {
	if transaction, ok := s.open(w, r, false); ok {
		transaction.Status = "abandoned"
		s.keep(transaction)
		answer(w, Transaction{Reference: transaction.Reference, PageURL: s.URL + "/pay/" + transaction.Reference})
	}
}

func (s *Server) page(w http.ResponseWriter, r *http.Request) {
	paid := s.Pay(r.PathValue("reference"))
	http.Redirect(w, r, paid.callbackURL+"?trxref="+paid.Reference+"&reference="+paid.Reference, http.StatusFound)
}

func (s *Server) charge(w http.ResponseWriter, r *http.Request) {
	transaction, ok := s.open(w, r, true)
	if !ok {
		return
	}
	transaction.Status = "success"
	charge := Charge{Transaction: &transaction, Request: r, Keep: func() { s.keep(transaction) }}
	charge.Refuse = func(status int, code, message string) { refuse(w, status, code, message) }
	charge.Answer = func() {
		charge.Keep()
		answer(w, transaction)
	}
	s.mu.Lock()
	handle := s.onCharge
	s.mu.Unlock()
	handle(charge)
}

func (s *Server) verify(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	transaction, known := s.transactions[r.PathValue("reference")]
	s.mu.Unlock()
	if !known {
		refuse(w, http.StatusBadRequest, "transaction_not_found", "Transaction reference not found")
		return
	}
	if transaction.Paused {
		transaction.Paused, transaction.Status = false, "ongoing"
	}
	answer(w, struct {
		Transaction
		Card json.RawMessage `json:"authorization"`
	}{transaction, json.RawMessage(`{"authorization_code":"` + CardCode + `","reusable":true,
		"card_type":"visa ","last4":"4081","exp_month":"12","exp_year":"2035"}`)})
}

func (s *Server) deactivate(w http.ResponseWriter, _ *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.cardEmail = ""
	answer(w, nil)
}

func answer(w http.ResponseWriter, data any) {
	encoded, _ := json.Marshal(data) // it has only strings and numbers
	_, _ = fmt.Fprintf(w, `{"status":true,"message":"Done","data":%s}`, encoded)
}

func refuse(w http.ResponseWriter, status int, code, message string) {
	if status == http.StatusTooManyRequests {
		w.Header().Set("X-Ratelimit-Reset", "30")
	}
	w.WriteHeader(status)
	_, _ = fmt.Fprintf(w, `{"status":false,"message":%q,"type":"validation_error","code":%q}`, message, code)
}
